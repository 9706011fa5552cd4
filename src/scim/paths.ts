import { type Attribute, COMMON_ATTRIBUTES, findAttribute, type ResourceType } from './schema';

/** `attribute[filter].sub`, where the attribute and the sub-attribute are ones that are kept. */
export interface Path {
  attribute: Attribute;
  filter?: string;
  sub?: Attribute;
}

const CORE_SCHEMA = /^urn:(?:ietf:params:)?scim:schemas:core:\d\.\d(?::(user|group))?(?:[:.]|$)/i;
const OTHER_SCHEMA = /^(urn|https?):/i;
const FIRST_NAME = /^[a-z_$][\w$-]*/i;
const AFTER_NAME = /^(?:\[(.*)\])?(?:\.([\w$-]+))?$/s;

/**
 * Gives `resource` for a path that is only the type's schema URN. The value at such a path is an object of attributes.
 */
export function resolvePath(type: ResourceType, text: string): Path | 'resource' | 'not kept' | 'malformed' {
  const [schema = '', typeName = type.name] = CORE_SCHEMA.exec(text.trim()) ?? [];
  const path = text.trim().slice(schema.length);
  if (typeName.toLowerCase() !== type.name.toLowerCase() || OTHER_SCHEMA.test(path)) return 'not kept';
  if (schema && !path) return 'resource';

  const [name] = FIRST_NAME.exec(path) ?? [];
  if (!name) return 'malformed';
  const attribute = findAttribute(type.attributes, name) ?? findAttribute(COMMON_ATTRIBUTES, name);
  if (!attribute) return 'not kept';
  const [rest, filter, subName] = AFTER_NAME.exec(path.slice(name.length)) ?? [];
  if (rest === undefined || (filter !== undefined && !attribute.multiValued)) return 'malformed';
  if (subName === undefined) return { attribute, filter };
  if (!attribute.subAttributes) return 'malformed';
  const sub = findAttribute(attribute.subAttributes, subName);
  return sub ? { attribute, filter, sub } : 'not kept';
}
