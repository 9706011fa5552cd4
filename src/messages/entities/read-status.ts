import { assertAgree, pathTo } from '../json/shape';
import { foldKey, type Json, JsonObject } from '../json/tree';
import { scalarText, toBoolean } from '../json/values';
import { readRoughTime } from './read-timestamp';
import { DAY_MS } from './zone';

/** What an object's status keys say. True always means less access. A flag is absent if no key gave it. */
export type StatusFlags = Partial<Record<'deleted' | 'inactive' | 'locked' | 'expired', boolean>>;

/** Gives undefined for a value that it cannot read. `messageTime` is in epoch milliseconds. */
type StatusKey = (value: NonNullable<Json>, messageTime: number) => StatusFlags | undefined;

export type StatusKeys = ReadonlyMap<string, StatusKey>;

/** The field of a user that each flag decides. */
export const STATUS_FIELDS: Record<string, string> = { inactive: 'active', locked: 'locked', expired: 'expired' };

const flag =
  (name: keyof StatusFlags, when: boolean): StatusKey =>
  (value) => {
    const said = toBoolean(value);
    return said === undefined ? undefined : { [name]: said === when };
  };

/**
 * A row that is not deleted may hold a placeholder time, such as 1 January 1970. A time far ahead is left unread, since
 * it may be a placeholder too, or a deletion that is planned.
 */
const deletionTime: StatusKey = (value, messageTime) => {
  const time = readRoughTime(value);
  if (time === undefined) return undefined;
  if (time < DAY_MS) return { deleted: false };
  return time >= Date.UTC(1971) && time <= messageTime + DAY_MS ? { deleted: true } : undefined;
};

const INACTIVE_WORDS = ['disabled', 'suspended', 'blocked', 'deactivated', 'inactive'];

const STATUS_WORDS: [StatusFlags, string[]][] = [
  [{}, ['active', 'enabled']],
  [{ inactive: true }, [...INACTIVE_WORDS, 'deprovisioned', 'terminated', 'archived', 'deleted']],
  [{ locked: true }, ['locked', 'lockedout']],
  [{ expired: true }, ['expired']],
];

const statusWord: StatusKey = (value) => {
  const word = typeof value === 'string' ? foldKey(value) : '';
  const [status] = STATUS_WORDS.find(([, words]) => words.includes(word)) ?? [];
  return status && { inactive: false, locked: false, expired: false, ...status };
};

/** LDAP's tools write any attribute as a list, also one that has a single value. */
const attribute =
  (read: StatusKey): StatusKey =>
  (value, messageTime) => {
    const single = Array.isArray(value) && value.length <= 1 ? (value[0] ?? null) : value;
    return single === null ? {} : read(single, messageTime);
  };

const ACCOUNT_DISABLED = 0x2;

/** Active Directory keeps a user's flags in one number. */
const accountControl: StatusKey = (value) => {
  const text = scalarText(value)?.trim() ?? '';
  return /^(?:\d{1,10}|0x[\da-f]{1,8})$/i.test(text)
    ? { inactive: (Number(text) & ACCOUNT_DISABLED) !== 0 }
    : undefined;
};

/** OpenLDAP gives this attribute only to an account that cannot sign in. */
const lockedTime: StatusKey = (value) => (scalarText(value)?.trim() === '' ? {} : { inactive: true });

const DELETION: [StatusKey, string[]][] = [
  [flag('deleted', true), ['archived', 'deleted', '_deleted', '__deleted', 'tracking.archived']],
  [deletionTime, ['archivedAt', 'deletedAt']],
];

const ACTIVITY: [StatusKey, string[]][] = [
  [flag('inactive', false), ['active', 'enabled', 'accountEnabled']],
  [flag('inactive', true), INACTIVE_WORDS],
  [flag('locked', true), ['locked', 'accountLocked']],
  [flag('locked', false), ['accountNonLocked']],
  [flag('expired', true), ['expired', 'accountExpired']],
  [flag('expired', false), ['accountNonExpired']],
  [statusWord, ['status']],
  [attribute(accountControl), ['userAccountControl']],
  [attribute(flag('inactive', true)), ['nsAccountLock']],
  [attribute(lockedTime), ['pwdAccountLockedTime']],
];

/** Each key may also begin with `is`, as in `isActive` and `tracking.isArchived`. */
function byFoldedKey(table: [StatusKey, string[]][]): StatusKeys {
  const spellings = (key: string): string[] => [key, key.replace(/[^.]+$/, 'is$&')].map(foldKey);
  return new Map(table.flatMap(([read, keys]) => keys.flatMap(spellings).map((key) => [key, read] as const)));
}

export const DELETION_KEYS = byFoldedKey(DELETION);
export const ACTIVITY_KEYS = byFoldedKey(ACTIVITY);
export const STATUS_KEYS = byFoldedKey([...DELETION, ...ACTIVITY]);

/** Where keys disagree, the lesser access wins. A key whose value cannot be read is left unread. */
export function readStatus(object: JsonObject, path: string, keys: StatusKeys, messageTime: number): StatusFlags {
  const status: StatusFlags = {};
  let seen: Map<string, StatusFlags | undefined> | undefined;

  function readMembers({ members }: JsonObject, prefix: string): void {
    for (const member of members) {
      const { key, folded, value } = member;
      if (folded === 'tracking' && !prefix && value instanceof JsonObject) {
        member.isRead = true;
        readMembers(value, 'tracking.');
      }
      const read = keys.get(prefix + folded);
      if (!read) continue;
      const said = value === null ? {} : read(value, messageTime);
      // `_deleted` (MongoDB's tools) and `__deleted` (Debezium) fold alike, but are two keys, and so may disagree.
      const name = key.startsWith('__') ? key : prefix + folded;
      seen ??= new Map();
      if (seen.has(name)) assertAgree(seen.get(name), said, pathTo(path, prefix + key.slice(0, 40)));
      seen.set(name, said);
      if (!said) continue;
      member.isRead = true;
      for (const each of Object.keys(said) as (keyof StatusFlags)[]) status[each] ||= said[each];
    }
  }

  readMembers(object, '');
  return status;
}

export function takesAccessAway(status: StatusFlags): boolean {
  return Object.values(status).includes(true);
}
