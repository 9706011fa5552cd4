import { setCurrentDetails, upsertSearchAttributes } from '@temporalio/workflow';
import { type EntityKey, formatKey } from '../src/model/entities';
import { codeSpan } from '../src/model/markdown';
import { SEARCH_ATTRIBUTES, type SyncStatus } from './contract';
import { describe } from './describe';

/** Temporal allows a search attribute 2 KB, its encoding included. */
const MAX_ATTRIBUTE_BYTES = 1900;

function asManyAsFit(keys: string[]): string[] {
  const encoder = new TextEncoder();
  let bytes = 0;
  return keys.filter((key) => {
    bytes += encoder.encode(JSON.stringify(key)).length + 1;
    return bytes <= MAX_ATTRIBUTE_BYTES;
  });
}

export function showInWords(entity: EntityKey, status: SyncStatus): void {
  setCurrentDetails(describe(entity, status, codeSpan));
}

/** Lets operators list this workflow by its tenant, its state and what it waits for. */
export function makeSearchable(state: SyncStatus['state'], tenantId: string | null, missing: EntityKey[]): void {
  upsertSearchAttributes([
    { key: SEARCH_ATTRIBUTES.state, value: state },
    { key: SEARCH_ATTRIBUTES.tenant, value: tenantId },
    { key: SEARCH_ATTRIBUTES.waitingFor, value: missing.length > 0 ? asManyAsFit(missing.map(formatKey)) : null },
  ]);
}
