import type { Content } from '../model/content';
import { normalizeMark, type ScimMark } from '../model/scim';
import { timestampOf, type Version } from '../model/version';
import { refuse } from './errors';
import type { GroupContent } from './groups';
import { type Path, resolvePath } from './paths';
import { GROUP, type ResourceType, USER } from './schema';
import { type UserContent, userAttributes } from './users';

/** A user or a role that SCIM made. */
export interface Stored<C = UserContent | GroupContent> {
  id: string;
  version: Version;
  /** The content as the provider sees it, which differs from what is stored only after a takeover. */
  content: C;
  /** What is stored, if a message has taken it over. The provider can then only take access away. */
  takenOver?: Content<'user' | 'role'>;
}

/** How the provider sees an entity that a message took over. SCIM requires a name, so the id stands in for none. */
export function toTakenOver({ kind }: ResourceType, stored: Stored<Content<'user'>>, mark: ScimMark): Stored {
  const { id, version, content } = stored;
  const { name, username, email } = content;
  const emails = email ? [{ value: email, primary: true }] : [];
  const shown =
    kind === 'user'
      ? { scim: normalizeMark({ ...mark, displayName: name ?? undefined, emails }), username: username ?? id }
      : { scim: normalizeMark(mark), name: name ?? id };
  return { id, version, content: { ...content, ...shown }, takenOver: content };
}

export interface Resource extends Stored {
  type: ResourceType;
  /** A user's groups, or a group's members. It is empty if they were not asked for. */
  related: { id: string; name?: string }[];
}

/** What a request wants of each resource. With no `attributes` it is everything that is not excluded. */
export interface Projection {
  attributes: string[];
  excluded: string[];
}

export function readProjection(parameters: Map<string, unknown>): Projection {
  const read = (name: string): string[] => {
    const lists = [parameters.get(name.toLowerCase()) ?? []].flat();
    if (lists.some((list) => typeof list !== 'string'))
      refuse('invalidValue', `${name} must list names of attributes.`);
    return lists.flatMap((list) => (list as string).split(',')).filter((path) => path.trim());
  };
  return { attributes: read('attributes'), excluded: read('excludedAttributes') };
}

/** Says whether an attribute, or a part of it, is wanted. */
export type Selector = (name: string, part?: string) => boolean;

export function createSelector(type: ResourceType, { attributes, excluded }: Projection): Selector {
  const resolve = (texts: string[]): Path[] =>
    texts.map((text) => resolvePath(type, text)).filter((path) => typeof path !== 'string');
  const nameOf = ({ attribute, sub }: Path): string => (sub ? `${attribute.name}.${sub.name}` : attribute.name);
  const wantsAll = attributes.length === 0 || attributes.some((text) => resolvePath(type, text) === 'resource');
  const wanted = new Set(resolve(attributes).map(nameOf));
  const partlyWanted = new Set(resolve(attributes).map(({ attribute }) => attribute.name));
  const unwanted = new Set(resolve(excluded).map(nameOf));
  return (name, part) =>
    part === undefined
      ? (wantsAll || partlyWanted.has(name)) && !unwanted.has(name)
      : (wantsAll || wanted.has(name) || wanted.has(`${name}.${part}`)) && !unwanted.has(`${name}.${part}`);
}

function select(attributes: object, isWanted: Selector): object {
  const selectParts = (name: string, value: unknown): unknown => {
    if (Array.isArray(value)) return value.map((item) => selectParts(name, item));
    if (typeof value !== 'object') return value;
    return Object.fromEntries(Object.entries(value as object).filter(([part]) => isWanted(name, part)));
  };
  const entries = Object.entries(attributes).filter(([name]) => isWanted(name));
  return Object.fromEntries(entries.map(([name, value]) => [name, selectParts(name, value)]));
}

export function locationOf(baseUrl: string, { endpoint }: ResourceType, id: string): string {
  return `${baseUrl}${endpoint}/${encodeURIComponent(id)}`;
}

function attributesOf({ type, content, related }: Resource, baseUrl: string): object {
  if (type === USER) {
    const groups = related.map(({ id, name }) => ({ value: id, $ref: locationOf(baseUrl, GROUP, id), display: name }));
    return { ...userAttributes(content as UserContent), groups };
  }
  const members = related.map(({ id }) => ({ value: id, $ref: locationOf(baseUrl, USER, id), type: USER.name }));
  return { externalId: content.scim.externalId, displayName: content.name, members };
}

/** The resource as it is served. `schemas` and `id` are always there. */
export function formatResource(resource: Resource, baseUrl: string, isWanted: Selector): object {
  const { type, id, version, content } = resource;
  const meta = {
    resourceType: type.name,
    created: content.scim.provisionedAt,
    lastModified: new Date(timestampOf(version)).toISOString(),
    location: locationOf(baseUrl, type, id),
  };
  return { schemas: [type.schema], id, ...select({ ...attributesOf(resource, baseUrl), meta }, isWanted) };
}

export function formatList(resources: object[], totalResults = resources.length, startIndex = 1): object {
  const schemas = ['urn:ietf:params:scim:api:messages:2.0:ListResponse'];
  return { schemas, totalResults, startIndex, itemsPerPage: resources.length, Resources: resources };
}
