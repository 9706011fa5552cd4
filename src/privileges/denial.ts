import { shortInstant } from '../model/dates-in-words';
import type { Validity } from '../model/entities';
import { groupBy } from '../model/order';
import { listSome, quote } from '../model/text';
import type { Instant } from '../model/timestamp';
import { countsAt, neverCounts } from '../model/validity';
import type { Access } from './access';
import { datedAssignmentsOf } from './assignments';
import { heldInAccounts } from './in-accounts';
import { leadingTo } from './paths';
import { covers, type ScopeIndex } from './reach';

export interface Denial {
  reason: 'STATUS' | 'SCOPE' | 'PROBLEM' | 'NOT_GRANTED';
  message: string;
}

/** For periods that do not count at the instant: says when the last one ended, and when the next will begin. */
function whyNotNow(periods: Validity[], instant: Instant): string {
  const real = periods.filter((period) => !neverCounts(period));
  const ends = real.flatMap(({ validUntil }) => (validUntil && validUntil <= instant ? validUntil : []));
  const starts = real.flatMap(({ validFrom }) => (validFrom && validFrom > instant ? validFrom : []));
  const [end, start] = [ends.sort().at(-1), starts.sort().at(0)];
  const words = [end && `ended at ${shortInstant(end)}`, start && `will begin at ${shortInstant(start)}`];
  return words.filter(Boolean).join(', and another ') || 'never counts, since its end is not after its start';
}

/** Whether the user holds the authority on any target, and whether anything grants it. */
interface Granted {
  isHeld: boolean;
  hasPaths: boolean;
}

const NOT_GRANTED: Denial = { reason: 'NOT_GRANTED', message: 'No role or permission of the user grants it.' };
const MAX_ACCOUNTS = 5;

/** Why an authority is denied in the account that was asked about. */
export function denialHere(
  { subject, status, accounts, problems }: Access,
  authority: string,
  scope: ScopeIndex,
  { isHeld, hasPaths }: Granted,
): Denial {
  const { user, catalog, instant } = subject;
  if (!user || status !== 'active') {
    const dates = user && !countsAt(user, instant) ? ` Their access ${whyNotNow([user], instant)}.` : '';
    return { reason: 'STATUS', message: `The user is ${status}, and so holds nothing.${dates}` };
  }

  const outOfDate = datedAssignmentsOf(user, accounts).filter(({ validity }) => !countsAt(validity, instant));
  const byReach = groupBy(leadingTo(catalog, outOfDate, authority), ({ reach }) => reach);
  const inScope = [...byReach].flatMap(([reach, some]) => (covers(reach, scope) ? some : []));
  // A grant for other targets is worth naming only if there is no better reason.
  const missed = inScope.length > 0 || hasPaths || problems.length > 0 ? inScope : [...byReach.values()].flat();
  if (missed.length > 0) {
    const periods = missed.map(({ validity }) => validity);
    return { reason: 'NOT_GRANTED', message: `A grant of it ${whyNotNow(periods, instant)}.` };
  }

  if (isHeld) {
    const cause = scope.size > 0 ? 'none of them is in the scope' : 'no scope was given';
    return { reason: 'SCOPE', message: `It holds only on some targets, and ${cause}.` };
  }
  if (hasPaths) return { reason: 'SCOPE', message: 'It is granted only under a restriction with no targets.' };
  if (problems.length === 0) return { ...NOT_GRANTED };
  return { reason: 'PROBLEM', message: `${NOT_GRANTED.message} One that is missing or broken might: see the summary.` };
}

/** `denialHere`, whose message also names the other accounts in which the user does hold the authority. */
export function denialOf(access: Access, authority: string, scope: ScopeIndex, granted: Granted): Denial {
  const denial = denialHere(access, authority, scope, granted);
  const held = access.status === 'active' && heldInAccounts(access.subject, authority);
  if (!held || !covers(held.reach, scope)) return denial;
  const { accountIds } = held;
  const names = listSome(accountIds.slice(0, MAX_ACCOUNTS).map(quote), accountIds.length);
  const where = `The user holds it in the account${accountIds.length > 1 ? 's' : ''} ${names}`;
  const message = denial.message === NOT_GRANTED.message ? `${where}, but not here.` : `${denial.message} ${where}.`;
  return { ...denial, message };
}
