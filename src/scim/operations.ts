import { quoteStart, refuse } from './errors';
import { parseFilter } from './filter';
import { type Path, resolvePath } from './paths';
import { type Attribute, findAttribute, GROUP, type ResourceType } from './schema';
import { byLowerKey, isObject, type Parts, readScalar, readValue, type Value } from './values';

/** One operation, with a checked value, on one attribute that is kept. Every request is read as a list of these. */
export interface ScimOperation {
  op: 'add' | 'replace' | 'remove';
  attribute: Attribute;
  /** Chooses the items of a list that have all these parts. */
  where?: Parts;
  sub?: Attribute;
  /** A `remove` has one only if it lists the items to remove. */
  value?: Value;
}

type Op = ScimOperation['op'];

function readWhere({ name, subAttributes }: Attribute, filter: string): Parts {
  const where: Parts = {};
  for (const term of parseFilter(filter)) {
    const sub = findAttribute(subAttributes, term.path);
    if (!sub || 'where' in term || sub.name in where) {
      refuse('invalidFilter', `${name} cannot be filtered by ${quoteStart(term.path)} in this way.`);
    }
    where[sub.name] = readScalar(sub, term.value, `${name}.${sub.name}`);
  }
  return where;
}

function toOperations(op: Op, { attribute, filter, sub }: Path, value: unknown): ScimOperation[] {
  const target = { attribute, sub, where: filter === undefined ? undefined : readWhere(attribute, filter) };
  if (op === 'remove') {
    const listsItems = attribute.multiValued && !sub && value != null;
    return [{ op, ...target, value: listsItems ? readValue(attribute, value) : undefined }];
  }
  // OneLogin names the member to add in the path alone.
  if (op === 'add' && attribute.name === 'members' && target.where && !sub && value == null) {
    return [{ op, attribute, value: [target.where] }];
  }
  if (value === undefined) refuse('invalidValue', `The ${op} of ${attribute.name} has no value.`);
  // Null means unassigned, so adding it adds nothing.
  if (value === null) return op === 'add' ? [] : [{ op: 'remove', ...target }];
  const read = sub ? readScalar(sub, value, `${attribute.name}.${sub.name}`) : readValue(attribute, value);
  return [{ op, ...target, value: read }];
}

/** A malformed key is refused if it names an attribute, since `/active` may deactivate. `@odata.type` is ignored. */
function namesAnAttribute({ attributes }: ResourceType, key: string): boolean {
  return key.split(/\W/).some((word) => findAttribute(attributes, word));
}

/** Each key is a path. Those that are read-only or not kept are passed over, since providers send back what they read. */
function readAttributes(type: ResourceType, op: Op, object: unknown, what: string, isNested = false): ScimOperation[] {
  byLowerKey(object, what);
  return Object.entries(object as object).flatMap(([key, value]) => {
    const path = resolvePath(type, key);
    if (path === 'resource' && !isNested) return value === null ? [] : readAttributes(type, op, value, key, true);
    if (path === 'not kept' || (path === 'malformed' && !namesAnAttribute(type, key))) return [];
    if (typeof path === 'string') refuse('invalidPath', `${quoteStart(key)} is not the path of an attribute.`);
    return path.attribute.mutability === 'readOnly' ? [] : toOperations(op, path, value);
  });
}

/**
 * Whether a path that is not kept is refused instead of ignored. In a removal from a group it might be a misspelling of
 * `members`, who would then keep their access. An extension's attribute is still ignored, unless it mentions members.
 * Nothing is refused for the copy of GROUP that `withAccessOnly` makes.
 */
function mustBeUnderstood(type: ResourceType, op: Op, path: string): boolean {
  if (type !== GROUP || op !== 'remove') return false;
  const lower = path.toLowerCase();
  const extensionAt = lower.lastIndexOf(':extension:');
  return extensionAt < 0 || lower.includes('member', extensionAt);
}

function readOperation(type: ResourceType, given: unknown): ScimOperation[] {
  const keys = byLowerKey(given, 'An operation');
  const [name, text, value] = [keys.get('op'), keys.get('path') ?? '', keys.get('value')];
  const op = typeof name === 'string' ? name.trim().toLowerCase() : name;
  if (op !== 'add' && op !== 'replace' && op !== 'remove') {
    refuse('invalidSyntax', "An operation's op must be add, replace or remove.");
  }
  if (typeof text !== 'string') refuse('invalidPath', "An operation's path must be a string.");

  const path = text.trim() ? resolvePath(type, text) : 'resource';
  if (path === 'not kept' && !mustBeUnderstood(type, op, text)) return [];
  if (path === 'malformed' || path === 'not kept') {
    refuse('invalidPath', `${quoteStart(text)} is not the path of an attribute.`);
  }
  if (path === 'resource') {
    if (op === 'remove') refuse('noTarget', 'A remove needs the path of an attribute.');
    if (!isObject(value)) refuse('invalidValue', `With no path, the value of ${op} must be an object of attributes.`);
    return readAttributes(type, op, value, 'The value');
  }
  if (path.attribute.mutability === 'readOnly') {
    const remedy = path.attribute.name === 'groups' ? " Change the group's members instead." : '';
    refuse('mutability', `${path.attribute.name} is read-only.${remedy}`);
  }
  return toOperations(op, path, value);
}

/** Reads the body of a `PATCH`. Its `schemas` is not looked at, since providers put anything there. */
export function readPatch(type: ResourceType, body: unknown): ScimOperation[] {
  const given = byLowerKey(body, 'The body').get('operations');
  if (!Array.isArray(given) || given.length === 0) {
    refuse('invalidSyntax', 'The body must have Operations, a list of at least one operation.');
  }
  const operations = given.flatMap((operation) => readOperation(type, operation));
  if (operations.some(({ op, attribute }) => op === 'remove' && attribute.required)) {
    refuse('mutability', `${type.uniqueName} is required, and cannot be removed.`);
  }
  return operations;
}

/** Reads the body of a `POST` or a `PUT`, as the operations that turn any resource into that one. */
export function readResource(type: ResourceType, body: unknown): ScimOperation[] {
  const given = readAttributes(type, 'replace', body, 'The body');
  const required = findAttribute(type.attributes, type.uniqueName);
  if (required && given.findLast(({ attribute }) => attribute === required)?.op !== 'replace') {
    refuse('invalidValue', `${type.uniqueName} is required.`);
  }
  // `active` and `members` decide access, so they are not cleared when a request leaves them out.
  const cleared = type.attributes
    .filter(({ name, mutability }) => name !== type.accessAttribute && mutability !== 'readOnly')
    .map((attribute): ScimOperation => ({ op: 'remove', attribute }));
  return [...cleared, ...given.filter(({ op, attribute }) => op !== 'remove' || attribute.name !== 'active')];
}

/**
 * A copy of the type with only the attribute that decides access. Reading a request with it ignores faults in the other
 * attributes, so that they cannot hold up a revocation.
 */
export function withAccessOnly(type: ResourceType): ResourceType {
  return { ...type, attributes: type.attributes.filter(({ name }) => name === type.accessAttribute) };
}
