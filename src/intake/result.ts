import type { Decoded } from '../messages/decode';
import type { Rejection } from '../model/change';
import { formatKey } from '../model/entities';

/** What the sender of a message is told. */
export type SendResult =
  { status: 'accepted'; workflowId: string } | { status: 'ignored' } | { status: 'rejected'; error: Rejection };

export function toResult(decoded: Decoded): SendResult {
  if (decoded.status === 'accepted') return { status: 'accepted', workflowId: formatKey(decoded.change) };
  return decoded.status === 'ignored' ? { status: 'ignored' } : { status: 'rejected', error: decoded.error };
}
