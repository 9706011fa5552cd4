import { quoteStart, refuse } from './errors';
import { type FilterTerm, parseFilter, type Term } from './filter';
import { DEFAULT_COUNT, MAX_COUNT } from './limits';
import { resolvePath } from './paths';
import type { ResourceType } from './schema';
import { toResourceId } from './values';

/** One thing that a resource must have. Every kind of condition can be answered from an index. */
export interface Condition {
  attribute: 'id' | 'members' | 'userName' | 'displayName' | 'externalId' | 'emails';
  value: string;
  /** For an email: its type as well. */
  type?: string;
}

export interface Search {
  /** The types that can match, in the order in which they are listed. */
  sources: { type: ResourceType; conditions: Condition[] }[];
  /** The first result is number 1. */
  startIndex: number;
  count: number;
}

const SEARCHABLE = ['id', 'members', 'userName', 'displayName', 'externalId', 'emails'];

/** Entra ID asks whether a user has a manager before it sets one. None is kept, so nobody matches. */
const MANAGER = /^(urn:.*:)?manager(\.value)?$/i;

function unsupported({ path }: Term): never {
  return refuse(
    'invalidFilter',
    `The filter on ${quoteStart(path)} is not supported. Compare a string with id, externalId or displayName, ` +
      "a user's userName or emails.value, or a group's members.value.",
  );
}

/** Undefined if the type has no such attribute. */
function toCondition(resourceType: ResourceType, term: Term): Condition | undefined {
  const path = resolvePath(resourceType, term.path);
  if (typeof path === 'string') return undefined;
  const attribute = path.attribute.name as Condition['attribute'];
  const isSupported = 'where' in term ? path.attribute.multiValued && !path.sub : true;
  if (!isSupported || !SEARCHABLE.includes(attribute)) unsupported(term);

  const comparisons: FilterTerm[] = 'where' in term ? term.where : [{ ...term, path: path.sub?.name ?? 'value' }];
  const partOf = (name: string): unknown => comparisons.find((each) => each.path.toLowerCase() === name)?.value;
  const value = partOf('value');
  const type = attribute === 'emails' ? partOf('type') : undefined;
  if (typeof value !== 'string' || comparisons.length !== (typeof type === 'string' ? 2 : 1)) unsupported(term);
  const isId = attribute === 'id' || attribute === 'members';
  return { attribute, value: isId ? toResourceId(value) : value, type: type as string | undefined };
}

function readSources(types: ResourceType[], filter: unknown): Search['sources'] {
  if (filter != null && typeof filter !== 'string') refuse('invalidFilter', 'Give one filter, as a string.');
  const terms = filter == null ? [] : parseFilter(filter);
  const sources = types.map((type) => ({ type, conditions: terms.map((term) => toCondition(type, term)) }));
  for (const [index, term] of terms.entries()) {
    if (sources.every(({ conditions }) => !conditions[index]) && !MANAGER.test(term.path)) unsupported(term);
  }
  // In a search of all types, one that lacks an attribute has no match (RFC 7644, section 3.4.2.1).
  return sources.filter(({ conditions }) => conditions.every(Boolean)) as Search['sources'];
}

/** A number out of range counts as the nearest that is in it, as the RFC asks. */
function readInteger(value: unknown, name: string, least: number, most: number): number {
  if ((typeof value !== 'string' && typeof value !== 'number') || !/^[+-]?\d+$/.test(String(value))) {
    refuse('invalidValue', `${name} must be a whole number.`);
  }
  return Math.min(Math.max(Number(value), least), most);
}

/** `parameters` are those of a URL or of a `.search`, by their names in lower case. */
export function readSearch(types: ResourceType[], parameters: Map<string, unknown>): Search {
  return {
    sources: readSources(types, parameters.get('filter')),
    startIndex: readInteger(parameters.get('startindex') ?? 1, 'startIndex', 1, Number.MAX_SAFE_INTEGER),
    count: readInteger(parameters.get('count') ?? DEFAULT_COUNT, 'count', 0, MAX_COUNT),
  };
}
