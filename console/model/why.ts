import { type EntityKey, formatKey } from '../../src/model/entities';
import type { Problem } from '../../src/model/problem';
import type { Targets } from '../../src/model/summary';
import type { Explanation } from '../../src/privileges/explain';
import type { RoleAncestry } from '../../src/privileges/hydration';
import type { GrantPath } from '../../src/privileges/paths';
import { datesOf, type Fact } from './facts';

/** One step on the way from a user to a permission. */
export interface Hop {
  label: string;
  entity?: EntityKey & { name?: string | null };
  targets?: Targets | null;
  /** How the way ends, on its last step. */
  end?: { tone: 'good' | 'bad' | 'warn' | 'plain'; text: string };
}

export interface Branch extends Hop {
  children: Map<string, Branch>;
}

/** A longer chain of roles is drawn without its middle. */
const MAX_CHAIN = 9;

const NO_GRANT: Hop['end'] = { tone: 'plain', text: 'Does not grant it' };

function chainOf(roles: GrantPath['roles']): Hop[] {
  const step = ({ id, name }: GrantPath['roles'][number], depth: number): Hop => ({
    label: depth === 0 ? 'role' : 'inherits',
    entity: { kind: 'role', id, name },
  });
  const steps = roles.map(step);
  if (steps.length <= MAX_CHAIN) return steps;
  return [...steps.slice(0, 4), { label: `through ${steps.length - 8} more roles` }, ...steps.slice(-4)];
}

function wayOfPath(path: GrantPath): Hop[] {
  const { source, sourceId, roles, permission, targets, applies } = path;
  const dates = datesOf(path);
  const id = sourceId ?? '';
  const via: Record<GrantPath['source'], Hop[]> = {
    direct: [],
    role: [],
    restricted: [{ label: 'restricted grant' }],
    account: [{ label: 'account', entity: { kind: 'account', id } }],
    serverDefault: [{ label: 'defaults of server', entity: { kind: 'server', id } }],
  };
  const end: Hop['end'] = applies ? { tone: 'good', text: 'Grants it' } : { tone: 'warn', text: 'Not in this scope' };
  const last: Hop = { label: 'permission', entity: { kind: 'permission', ...permission }, targets, end };
  return [...(dates ? [{ label: dates }] : []), ...via[source], ...chainOf(roles), last];
}

const PROBLEMS: Record<Problem['code'], string> = {
  MISSING_REFERENCE: 'Not received',
  ARCHIVED_REFERENCE: 'Deleted at the source',
  FOREIGN_REFERENCE: 'Of another tenant',
  ANCESTRY_CYCLE: 'Is its own ancestor',
  AMBIGUOUS_SERVER: 'One of several admin servers',
};

function stepOfProblem({ code, kind, id }: Problem, label: string = kind): Hop {
  return { label, entity: { kind, id }, end: { tone: 'bad', text: PROBLEMS[code] } };
}

/** The steps for a grant that does not lead to the authority. The last step says why it does not. */
function deadEnd({ entity, accountId, dates = '', lapse }: Fact, asked: Explanation, ancestry?: RoleAncestry): Hop[] {
  const via: Hop[] = accountId ? [{ label: 'account', entity: { kind: 'account', id: accountId } }] : [];
  const own: Hop = { label: entity?.kind ?? '', entity };
  if (lapse) return [{ label: dates }, ...via, { ...own, end: { tone: 'warn', text: lapse } }];
  if (accountId && accountId !== asked.accountId) {
    return [...via, { ...own, end: { tone: 'plain', text: 'Counts only on that account and those below it' } }];
  }
  if (ancestry?.problem) return [...via, own, stepOfProblem(ancestry.problem, 'inherits')];
  const steps = ancestry ? chainOf(ancestry.roles) : [own];
  const last: Hop = { ...(steps.pop() as Hop), end: NO_GRANT };
  return [...via, ...steps, last];
}

/**
 * Every way that was tried. An allowed authority has its paths. A denied one also has what else the user was given,
 * and each reference that could not be used.
 */
export function waysOf(asked: Explanation, grants: Fact[], ancestries: RoleAncestry[]): Hop[][] {
  const { allowed, status, paths, pathCount, problems, serverId } = asked;
  if (status !== 'active') return [[{ label: 'status', end: { tone: 'bad', text: `Holds nothing while ${status}` } }]];
  const ways = paths.map(wayOfPath);
  // If the server left paths out, a role that has none here may grant it all the same.
  if (allowed || pathCount > paths.length) return ways;

  const told = new Set([
    ...paths.map(({ roles: [first], permission }) => (first ? `role:${first.id}` : `permission:${permission.id}`)),
    ...problems.map(formatKey),
  ]);
  const deadEnds = grants.flatMap((grant) => {
    const { entity } = grant;
    if (!entity || (told.has(formatKey(entity)) && !grant.lapse)) return [];
    const ancestry = ancestries.find(({ roleId }) => entity.kind === 'role' && roleId === entity.id);
    return [deadEnd(grant, asked, ancestry)];
  });
  const drawn = new Set(deadEnds.flatMap((way) => way.flatMap(({ entity }) => (entity ? formatKey(entity) : []))));
  const broken = problems
    .filter((problem) => !drawn.has(formatKey(problem)))
    .map((problem) => [stepOfProblem(problem)]);
  if (serverId && !paths.some(({ source }) => source === 'serverDefault')) {
    deadEnds.push([{ label: 'defaults of server', entity: { kind: 'server', id: serverId }, end: NO_GRANT }]);
  }
  return [...ways, ...broken, ...deadEnds];
}

/** Joins the ways where they start alike. */
export function toTree(ways: Hop[][]): Map<string, Branch> {
  const top = new Map<string, Branch>();
  for (const way of ways) {
    let level = top;
    for (const step of way) {
      const key = JSON.stringify(step);
      const branch = level.get(key) ?? { ...step, children: new Map() };
      level.set(key, branch);
      level = branch.children;
    }
  }
  return top;
}
