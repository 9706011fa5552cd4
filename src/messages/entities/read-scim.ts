import type { Content } from '../../model/content';
import type { Kind } from '../../model/entities';
import { type Contact, NAME_PARTS, normalizeMark, type PersonName, type ScimMark } from '../../model/scim';
import { objectReader, required, type Shape, type ValueReader } from '../json/shape';
import { JsonObject } from '../json/tree';
import { readBoolean, readDisplayText, readList } from '../json/values';
import { reject } from '../rejection';

const text = { read: readDisplayText };
const flag = { read: readBoolean };

const readTime: ValueReader<string> = (value, path) =>
  typeof value === 'string' && new Date(value).toJSON() === value
    ? value
    : reject('INVALID_FIELD', path, 'must be a time such as 2026-03-01T09:30:00.000Z');

const readName = objectReader(Object.fromEntries(NAME_PARTS.map((part) => [part, text])) as Shape<PersonName>);
const readContact = objectReader<Contact>({ value: text, display: text, type: text, primary: flag });
const readContacts: ValueReader<Contact[]> = (value, path) => readList(value, path, readContact);

const GROUP_MARK = { provisionedAt: { read: readTime }, externalId: text };
const USER_MARK: Shape<ScimMark> = {
  ...GROUP_MARK,
  displayName: text,
  name: { read: readName },
  emails: { read: readContacts },
  phoneNumbers: { read: readContacts },
  omitsActive: flag,
};

const READERS: Partial<Record<Kind, (message: JsonObject, path: string) => { scim?: Partial<ScimMark> }>> = {
  role: objectReader<{ scim: Partial<ScimMark> }>({ scim: { read: objectReader(GROUP_MARK) } }),
  user: objectReader<{ scim: Partial<ScimMark> }>({ scim: { read: objectReader(USER_MARK) } }),
};

/**
 * The content, with the mark that an export gives to what SCIM made. A source may have a key `scim` of its own. That
 * has no `provisionedAt`, and stays unread.
 */
export function withScimMark(kind: Kind, message: JsonObject, content: Content<'user'>): Content {
  const given = message.get('scim');
  if (!(given instanceof JsonObject) || given.get('provisionedat') === undefined) return content;
  const mark = READERS[kind]?.(message, '').scim;
  if (!mark) return content;
  required(content.tenantId, 'tenantId');
  if (kind === 'user') required(content.username, 'username');
  else required(content.name, 'name');
  const provisionedAt = required(mark.provisionedAt, 'scim.provisionedAt');
  const omitsActive = mark.omitsActive && content.active === false;
  return { scim: normalizeMark({ ...mark, provisionedAt, omitsActive }), ...content };
}
