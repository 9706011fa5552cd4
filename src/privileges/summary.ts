import type { Restriction } from '../model/entities';
import { PrivsyncError } from '../model/errors';
import type { PrivilegeSummary, Targets } from '../model/summary';
import { nextChangeOf } from '../model/validity';
import type { Access } from './access';
import { consolidate } from './consolidate';
import { heldListsOf } from './grants';
import { toTargets } from './reach';
import { finishPaced, type Stepwise } from './stepwise';

export interface SummaryOptions {
  /** Throw `UNRESOLVED_PRIVILEGES` if there is any problem. */
  strict?: boolean;
  /** False lists `ALL_X` without the four authorities that it implies, unless they were granted by name. */
  explode?: boolean;
}

/** The authorities, sorted, and the targets of those that are restricted. */
function* listAuthorities({ grants }: Access, explode: boolean): Stepwise<[string[], Record<string, Targets>]> {
  const held = yield* consolidate(heldListsOf(grants));
  const named = new Set<string>();
  for (const { permissions } of explode ? [] : heldListsOf(grants)) {
    for (const { name } of permissions) named.add(name);
    yield permissions.length;
  }
  const authorities = [...(explode ? held.keys() : named)].sort();
  const restricted: [string, Targets][] = [];
  for (const authority of authorities.filter((name) => held.get(name))) {
    const reach = held.get(authority) as Restriction[];
    restricted.push([authority, toTargets(reach)]);
    yield reach.length;
  }
  return [authorities, Object.fromEntries(restricted)];
}

/** A large summary awaits `pace` now and then. */
export async function summarize(
  access: Access,
  { strict = false, explode = true }: SummaryOptions = {},
  pace?: () => Promise<void>,
): Promise<PrivilegeSummary> {
  const { subject, status, serverId, accountId, problems } = access;
  if (strict && problems.length > 0) {
    const more = problems.length > 1 ? ` There are ${problems.length} problems in all.` : '';
    const message = `The privileges are not fully resolved. ${problems[0]?.message}${more}`;
    throw new PrivsyncError('UNRESOLVED_PRIVILEGES', message, { problems });
  }

  const [authorities, restrictedAuthorities] = await finishPaced(listAuthorities(access, explode), pace);
  const summary: PrivilegeSummary = {
    userId: subject.userId,
    tenantId: subject.user?.tenantId ?? null,
    serverId,
    accountId,
    status,
    authorities,
    restrictions: toTargets(status === 'active' && subject.user ? subject.user.restrictions : []),
    restrictedAuthorities,
    problems,
  };
  const changesAt = subject.user && nextChangeOf(subject.user, subject.instant);
  if (changesAt) summary.changesAt = changesAt;
  return summary;
}
