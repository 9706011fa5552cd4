import type { Outcome } from '../src/model/change';
import type { EntityKey } from '../src/model/entities';
import { listSome } from '../src/model/text';
import { timestampOf } from '../src/model/version';
import type { SyncStatus } from './contract';

type Name = (id: string) => string;

const DEEDS: Record<Outcome, (entity: string, message: string) => string> = {
  created: (entity, message) => `Created ${entity} from ${message}.`,
  replaced: (entity, message) => `Replaced ${entity} with ${message}.`,
  unchanged: (entity, message) => `Found ${entity} unchanged by ${message}, and advanced its version.`,
  archived: (entity, message) => `Archived ${entity}, as ${message} asks.`,
  stale: (entity, message) => `Left ${entity} as it is: ${message}, or a newer one, was already stored.`,
  rejected: (entity, message) => `Could not write ${entity}: ${message} is now a dead letter.`,
};

/** What a workflow did or waits for, in words. `name` makes an id safe for where the words will be shown. */
export function describe({ kind, id }: EntityKey, status: SyncStatus, name: Name): string {
  const { outcome, version, waitingFor, waitingCount } = status;
  const entity = `${kind} ${name(id)}`;
  const message = version ? `the message of ${timestampOf(version).replace(/\.?0*Z$/, 'Z')}` : 'a message';
  if (!outcome) return `Writing ${entity} from ${message}. If PostgreSQL is down, this is retried until it is back.`;
  const deed = DEEDS[outcome](entity, message);
  if (waitingCount === 0) return deed;
  const missing = waitingFor.map((reference) => `${reference.kind} ${name(reference.id)}`);
  return `${deed} Waiting for ${listSome(missing, waitingCount)}. All else in the message is already in force.`;
}
