import type { Problem } from '../model/problem';
import type { Targets, UserStatus } from '../model/summary';
import type { Access } from './access';
import { reachOfAuthority } from './check';
import { type Denial, denialOf } from './denial';
import { findPaths, type GrantPath, type PathLimits } from './paths';
import { covers, indexScope, type Scope, toTargets } from './reach';

export interface Explanation {
  userId: string;
  authority: string;
  scope: Scope;
  serverId: string | null;
  accountId: string | null;
  status: UserStatus;
  allowed: boolean;
  /** Where the authority holds, over all paths. Null means everywhere, and no entries nowhere. */
  targets: Targets | null;
  paths: GrantPath[];
  /** How many paths there are. Over HTTP, `paths` may hold only the first of them. */
  pathCount: number;
  denial: Denial | null;
  problems: Problem[];
}

export function explain(access: Access, authority: string, scope: Scope = [], limits?: PathLimits): Explanation {
  const { subject, serverId, accountId, status, problems } = access;
  const reach = reachOfAuthority(access, authority);
  const index = indexScope(scope);
  const allowed = covers(reach, index);
  const { paths, pathCount } = findPaths(access, authority, index, limits);
  const granted = { isHeld: reach?.length !== 0, hasPaths: pathCount > 0 };
  return {
    userId: subject.userId,
    authority,
    scope,
    serverId,
    accountId,
    status,
    allowed,
    targets: reach && toTargets(reach),
    paths,
    pathCount,
    denial: allowed ? null : denialOf(access, authority, index, granted),
    problems,
  };
}
