import { type Decoded, decodePacked } from '../messages/decode';
import { PrivsyncError } from '../model/errors';
import { quote } from '../model/text';
import type { Resources } from '../resources';
import { deleteDeadLetter, readDeadLetter, storeDeadLetter } from '../store/dead-letters';
import { changesOf } from './bus';
import { handOver } from './hand-over';

export function deadLetterNotFound(id: string): never {
  throw new PrivsyncError('DEAD_LETTER_NOT_FOUND', `There is no dead letter ${quote(id)}.`);
}

/** Reads a dead letter under today's settings. It stays, with its new cause, if it is rejected again. */
export async function retryDeadLetter(resources: Resources, id: string): Promise<Decoded> {
  const { db, decode } = resources;
  const letter = (await readDeadLetter(db, id)) ?? deadLetterNotFound(id);
  const decoded = await decodePacked(decode, letter.bytes);
  await handOver(resources, changesOf(decoded));
  if (decoded.status === 'rejected') await storeDeadLetter(db, { ...letter, cause: decoded.error });
  else await deleteDeadLetter(db, id, letter.rejections);
  return decoded;
}
