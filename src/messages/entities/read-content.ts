import { type Content, referencesOf, toContent } from '../../model/content';
import { type DatedGrant, type Fields, KINDS, type Kind, type User, type Validity } from '../../model/entities';
import { parseJson } from '../json/parse-json';
import { objectReader, required, type Shape, slotsOf } from '../json/shape';
import { JsonObject } from '../json/tree';
import { readBoolean, readDisplayText, readExactText } from '../json/values';
import { MAX_REFERENCES } from '../limits';
import { ifReadable, reject } from '../rejection';
import { readDates, USER_DATE_KEYS } from './read-dates';
import {
  accountRoles,
  datedGrants,
  type GrantList,
  grants,
  mergeDated,
  restrictedGrants,
  undatedGrants,
} from './read-grants';
import { type ReadingContext, reference, references } from './read-references';
import { readRestrictions } from './read-restrictions';
import {
  ACTIVITY_KEYS,
  readStatus,
  STATUS_FIELDS,
  STATUS_KEYS,
  type StatusFlags,
  takesAccessAway,
} from './read-status';

const text = { read: readDisplayText };
const flag = { read: readBoolean };
const tenantId = reference('tenant');

const GRANT_LISTS = [
  'roleIds',
  'permissionIds',
  'restrictedRoles',
  'restrictedPermissions',
  'accountRoles',
  'datedGrants',
] as const;
type ListName = (typeof GRANT_LISTS)[number];

/** A user as the shape gives them. Their own dates have many keys, and are read apart. */
type GivenUser = Omit<Fields<'user'>, ListName | keyof Validity | 'scim'> & {
  [Name in ListName]: GrantList<NonNullable<User[Name]>[number]>;
};

const SHAPES: {
  [K in Kind]: Shape<K extends 'user' ? GivenUser : Omit<Fields<K>, 'scim'>, ReadingContext>;
} = {
  account: { tenantId, name: text, parentAccountId: reference('parentAccount'), active: flag },
  permission: { tenantId, name: { read: readExactText } },
  role: {
    tenantId,
    name: text,
    parentRoleId: reference('parentRole'),
    permissionIds: undatedGrants('permission', 'permissions'),
  },
  server: {
    tenantId,
    name: text,
    admin: flag,
    defaultUserRoleIds: undatedGrants('role', 'defaultUserRoles'),
    defaultUserPermissionIds: undatedGrants('permission', 'defaultUserPermissions'),
  },
  user: {
    tenantId,
    name: text,
    username: text,
    email: text,
    phone: text,
    active: flag,
    locked: flag,
    expired: flag,
    tenantAccess: flag,
    applicationAccess: flag,
    applicationIds: references('applications'),
    roleIds: grants('role', 'roles'),
    permissionIds: grants('permission', 'permissions'),
    restrictions: { read: readRestrictions },
    restrictedRoles: restrictedGrants('role'),
    restrictedPermissions: restrictedGrants('permission'),
    accountRoles,
    datedGrants,
  },
};

const byKind = <T>(make: (kind: Kind) => T): Record<Kind, T> =>
  Object.fromEntries(KINDS.map((kind) => [kind, make(kind)])) as Record<Kind, T>;

const READERS = byKind((kind) => objectReader(SHAPES[kind] as Shape<Fields<'user'>, ReadingContext>));
const SLOTS = byKind((kind) => slotsOf<ReadingContext>(SHAPES[kind]));

/** The field that a folded key means, such as `roleIds` for `roles`. */
export const fieldOf = (kind: Kind, folded: string): string | undefined => SLOTS[kind].get(folded)?.name;

/** The keys under which other formats keep the entity, beside its envelope. */
const PAYLOAD_KEYS = new Set(['data', 'payload', 'after', 'entity']);
const GRANT_OR_RESTRICTION = /role|permission|restrict/i;

/** Only the top level is read, so an entity under one of those keys would be taken as active and unrestricted. */
function assertNotNested(kind: Kind, message: JsonObject): void {
  const decidesAccess = (key: string): boolean =>
    STATUS_KEYS.has(key) || GRANT_OR_RESTRICTION.test(fieldOf(kind, key) ?? '');
  for (const { folded, value } of message.members) {
    if (!PAYLOAD_KEYS.has(folded)) continue;
    const payload = typeof value === 'string' ? ifReadable(() => parseJson(value).value) : value;
    if (!(payload instanceof JsonObject)) continue;
    if (
      payload.members.some((member) => decidesAccess(member.folded)) ||
      readStatus(payload, folded, STATUS_KEYS, 0).deleted
    ) {
      reject('INVALID_FIELD', folded, 'holds status, roles or restrictions; they must be beside the envelope');
    }
  }
}

/** Turns a user as the shape gave them into their fields, with all dated grants in one list. */
function placeDates(user: Record<string, unknown>, message: JsonObject, context: ReadingContext): void {
  let dated: DatedGrant[] = [];
  for (const name of GRANT_LISTS) {
    const list = user[name] as GrantList<unknown> | undefined;
    if (!list) continue;
    user[name] = list.undated;
    if (list.dated.length > 0) dated = dated.concat(list.dated);
  }
  if (dated.length > 0) user.datedGrants = mergeDated(dated);
  Object.assign(user, readDates([[message, '']], context.userDateKeys, context)?.validity);
}

/** The entity in a message, normalised: equal meanings give equal JSON. `status` is what its keys said. */
export function readContent(
  kind: Kind,
  message: JsonObject,
  context: ReadingContext,
): { content: Content; status: StatusFlags } {
  assertNotNested(kind, message);
  const fields = READERS[kind](message, '', context);
  if (kind === 'user') placeDates(fields, message, context);
  const status = kind === 'user' || kind === 'account' ? readStatus(message, '', ACTIVITY_KEYS, context.time) : {};
  // An account has only `active`, so being locked or expired makes it inactive.
  fields.active = kind === 'account' ? !takesAccessAway(status) : !status.inactive;
  fields.locked = status.locked;
  fields.expired = status.expired;
  const content: Content = toContent(kind, fields as Partial<Fields<Kind>>);
  if (kind === 'permission') required(content.name, 'name');
  return { content, status };
}

export function assertFewReferences(content: Content, messageBytes: number): void {
  // A reference takes at least two bytes, so a short message need not be counted.
  if (messageBytes <= 2 * MAX_REFERENCES) return;
  if (Math.max(referencesOf(content).length, (content as Content<'user'>).datedGrants?.length ?? 0) > MAX_REFERENCES) {
    reject('LIMIT_EXCEEDED', null, `has more than ${MAX_REFERENCES.toLocaleString('en')} references or dated grants`);
  }
}

const readTenantKey = objectReader<{ tenantId: string }, ReadingContext>({ tenantId });

/** The tenant of a message that cannot be read as a whole. */
export function readTenantId(message: JsonObject, context: ReadingContext): string | undefined {
  return ifReadable(() => readTenantKey(message, '', context).tenantId);
}

/** The fields that a message has a key for, even if its value is the default. A status key that is null gives none. */
export function fieldsIn(kind: Kind, message: JsonObject, status: StatusFlags): string[] {
  const fields = Object.keys(status).flatMap((name) => STATUS_FIELDS[name] ?? []);
  for (const { folded } of message.members) {
    const slot = SLOTS[kind].get(folded);
    if (slot && !ACTIVITY_KEYS.has(folded)) fields.push(slot.name);
    const date = kind === 'user' && USER_DATE_KEYS.get(folded);
    if (date) fields.push(date.field);
  }
  // Any list of grants may hold dates, so a message that has such a list also sets `datedGrants`.
  if (kind === 'user' && GRANT_LISTS.some((name) => fields.includes(name))) fields.push('datedGrants');
  return fields;
}
