import { type Content, toContent } from '../model/content';
import { type Contact, normalizeMark, type ScimMark } from '../model/scim';
import { refuse } from './errors';
import { MAX_CONTACTS, MAX_CONTACTS_IN_REQUEST } from './limits';
import type { ScimOperation } from './operations';
import type { Parts, Value } from './values';

export type UserContent = Content<'user'> & { scim: ScimMark };

type UserAttributes = Omit<ScimMark, 'provisionedAt' | 'omitsActive'> & { userName?: string; active?: boolean };

export function userAttributes({ scim, username, active = true }: UserContent): UserAttributes {
  const { provisionedAt: _, omitsActive, ...kept } = scim;
  return { userName: username ?? undefined, ...kept, active: omitsActive ? undefined : active };
}

const comparable = (part: Parts[string] | undefined): unknown =>
  typeof part === 'string' ? part.toLowerCase() : (part ?? false);

function hasParts(item: Parts, parts: Parts): boolean {
  return Object.entries(parts).every(([name, part]) => comparable(item[name]) === comparable(part));
}

/** An item in a list to remove is matched by whichever of its value and its type it gives. */
function isListed(item: Parts, { value = null, type }: Parts): boolean {
  return hasParts(item, type == null ? { value } : value === null ? { type } : { value, type });
}

function removeContacts(items: Parts[], { where = {}, sub, value }: ScimOperation): Parts[] {
  const isChosen = (item: Parts): boolean =>
    hasParts(item, where) && (!value || (value as Parts[]).some((listed) => isListed(item, listed)));
  // An address or a number means nothing without its value, so removing that removes the whole item.
  if (!sub || sub.name === 'value') return items.filter((item) => !isChosen(item));
  return items.map((item) => (isChosen(item) ? { ...item, [sub.name]: null } : item));
}

/** Changes the items that have the parts in `where`. If there is none it makes one, as Entra ID expects. */
function setContacts(items: Parts[], where: Parts, parts: Parts, replacesWhole = false): Parts[] {
  const all = items.some((item) => hasParts(item, where)) ? items : [...items, where];
  if (all.length > MAX_CONTACTS) tooManyContacts();
  return all.map((item) => {
    if (hasParts(item, where)) return { ...(replacesWhole ? where : item), ...parts };
    return parts.primary && item.primary ? { ...item, primary: false } : item;
  });
}

function tooManyContacts(): never {
  return refuse('invalidValue', `A user can have at most ${MAX_CONTACTS} emails, and as many phone numbers.`);
}

function changeContacts(items: Parts[], operation: ScimOperation): Parts[] {
  const { op, where, sub, value } = operation;
  if (op === 'remove') return removeContacts(items, operation);
  if (sub) return setContacts(items, where ?? {}, { [sub.name]: value as Parts[string] });
  const given = value as Parts[];
  if (where) {
    if (given.length !== 1) refuse('invalidValue', 'A path with a filter takes one object as its value.');
    return setContacts(items, where, given[0] as Parts, op === 'replace');
  }
  if (op === 'replace') return given.length > MAX_CONTACTS ? tooManyContacts() : given;
  return given.reduce(
    (all, item) => setContacts(all, { value: item.value ?? null, type: item.type ?? null }, item),
    items,
  );
}

function changeAttribute(current: Value | undefined, operation: ScimOperation): unknown {
  const { op, attribute, sub, value } = operation;
  if (attribute.multiValued) return changeContacts((current ?? []) as Parts[], operation);
  if (sub) return { ...(current as Parts), [sub.name]: value };
  // Parts that are not given stay, in a replace too (RFC 7644, section 3.5.2.3).
  return attribute.subAttributes && op !== 'remove' ? { ...(current as Parts), ...(value as Parts) } : value;
}

function preferredValue(contacts: Contact[] = []): string | undefined {
  const usable = contacts.filter(({ value }) => value);
  return (usable.find(({ primary }) => primary) ?? usable[0])?.value;
}

function assertFewContacts(operations: ScimOperation[]): void {
  const count = operations
    .filter(({ attribute }) => attribute.multiValued)
    .reduce((sum, { value }) => sum + (Array.isArray(value) ? Math.max(value.length, 1) : 1), 0);
  if (count > MAX_CONTACTS_IN_REQUEST) {
    refuse('invalidValue', `A request can name at most ${MAX_CONTACTS_IN_REQUEST} emails and phone numbers.`);
  }
}

/** The user after the operations. Their roles, and all else that SCIM has no attribute for, stay as they were. */
export function applyToUser(content: UserContent, operations: ScimOperation[]): UserContent {
  assertFewContacts(operations);
  const attributes = userAttributes(content) as Record<string, Value | undefined>;
  for (const operation of operations) {
    const { name } = operation.attribute;
    attributes[name] = changeAttribute(attributes[name], operation) as Value | undefined;
  }
  const { userName, active, ...kept } = attributes as UserAttributes;
  const scim = normalizeMark({ ...kept, provisionedAt: content.scim.provisionedAt, omitsActive: active === undefined });
  const fullName = scim.name?.formatted || [scim.name?.givenName, scim.name?.familyName].filter(Boolean).join(' ');
  return toContent('user', {
    ...content,
    scim,
    username: userName,
    name: scim.displayName || fullName || null,
    email: preferredValue(scim.emails),
    phone: preferredValue(scim.phoneNumbers),
    active: active === true,
  }) as UserContent;
}

/** Whether the request itself says that the user is inactive, whatever they were before. */
export function deactivates(operations: ScimOperation[]): boolean {
  const last = operations.findLast(({ attribute }) => attribute.name === 'active');
  return last !== undefined && last.value !== true;
}

/** A provider may hand a leaver's record to a newcomer who has the same username. Only the `externalId` tells. */
export function isAnotherPerson(before: UserContent, after: UserContent): boolean {
  return before.active === false && before.scim.externalId !== after.scim.externalId;
}
