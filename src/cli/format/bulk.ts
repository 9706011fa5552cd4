import { DRIFTS, type Outcomes, type ReconcileResult, reasonsToForce } from '../../model/bulk';
import { groupBy } from '../../model/order';
import { plural, printable, quote } from '../../model/text';
import { withCommas } from '../output';
import { formatCounts, section } from './text';

function formatOutcomes(outcomes: Outcomes): string[] {
  const { rejected, ...written } = outcomes;
  return [
    `Written: ${formatCounts(written) || 'nothing'}`,
    ...(rejected ? [`PostgreSQL refused ${withCommas(rejected)}. See \`privsync dead-letters list\`.`] : []),
  ];
}

type Imported = { accepted: number; ignored: number; rejected: number; outcomes: Outcomes };

export function formatImport({ accepted, ignored, rejected, outcomes }: Imported): string {
  return [`Read: ${formatCounts({ accepted, ignored, rejected })}`, ...formatOutcomes(outcomes)].join('\n');
}

/** Words for the fields whose column has another name, with that name in brackets. */
const LOST: Record<string, string> = {
  active: 'the status inactive (active, or status)',
  locked: 'the status locked (locked, or status)',
  expired: 'the status expired (expired, or status)',
  restrictedRoles: 'the restriction of a role (scope)',
  restrictedPermissions: 'the restriction of a permission (scope)',
  accountRoles: 'the account of a role (account)',
  'datedGrants.restrictionType': 'the restriction of a dated grant (scope)',
  'datedGrants.accountId': 'the account of a dated role (account)',
  'datedGrants.validFrom': 'the start date of a grant (validFrom, beside role or permission)',
  'datedGrants.validUntil': 'the end date of a grant (validUntil, beside role or permission)',
};

function formatReasons(result: ReconcileResult): string[] {
  const { overATenth, absentTenants, absentFields, absentColumns } = reasonsToForce(result);
  return [
    ...overATenth.map((kind) => `It would archive over a tenth of the ${kind}s.`),
    ...absentTenants.map(
      (tenant) =>
        `It would archive all of the tenant ${quote(tenant)}, which the dump never mentions. For a dump of one tenant, use --tenant.`,
    ),
    ...[...groupBy(absentFields, ({ kind }) => kind)].map(
      ([kind, some]) =>
        `No line of the dump has ${some.map(({ field }) => field).join(' or ')}, which over a tenth of the ${kind}s would lose.`,
    ),
    ...absentColumns.map(
      ({ kind, field, count }) =>
        `The file has no column for ${LOST[field] ?? field}, which ${plural(count, kind)} would lose.`,
    ),
  ];
}

function formatConclusion(result: ReconcileResult): string[] {
  const { counts, applied, needsForce, outcomes, rejected, tied, spared = 0, leftToScim = 0 } = result;
  const reasons = formatReasons(result);
  if (needsForce) return [...section('Nothing was written:', reasons), 'If the dump is whole, add --force.'];
  if (rejected > 0 && Object.values(counts).every((count) => count === 0)) {
    return [`Nothing was compared: ${plural(rejected, 'line')} could not be read.`];
  }
  const notes = [
    ...(rejected > 0 ? [`${plural(rejected, 'line')} could not be read, so nothing extra is archived.`] : []),
    ...(spared > 0 ? [`Left alone: ${withCommas(spared)} whose lines were ignored.`] : []),
    ...(leftToScim > 0
      ? [`Left to SCIM: ${withCommas(leftToScim)} that were not compared. Only their provider can repair them.`]
      : []),
  ];
  if (applied) {
    const left = tied > 0 ? [`Not repaired: ${tied} stored at exactly this time. Reconcile with a later --as-of.`] : [];
    return [...formatOutcomes(outcomes), ...notes, ...left];
  }
  if (DRIFTS.every((drift) => counts[drift] === 0)) return ['There is no drift.', ...notes];
  const warning = reasons.length > 0 ? section('That would need --force too:', reasons) : [];
  return ['Add --apply to repair this.', ...warning, ...notes];
}

export function formatReconcile(result: ReconcileResult): string {
  const lists = DRIFTS.filter((drift) => result.counts[drift] > 0).flatMap((drift) => {
    const more = result.counts[drift] - result[drift].length;
    const lines = result[drift].map(({ kind, id }) => `${kind} ${printable(id)}`);
    return section(`${drift}:`, more > 0 ? [...lines, `and ${withCommas(more)} more`] : lines);
  });
  const fields = [...groupBy(result.differences ?? [], ({ kind }) => kind)].map(
    ([kind, some]) =>
      `Fields that differ in ${kind}s: ${some.map(({ field, count }) => `${field} (${withCommas(count)})`).join(', ')}`,
  );
  const totals = `As of ${result.asOf}: ${formatCounts(result.counts)}`;
  return [...lists, ...fields, totals, ...formatConclusion(result)].join('\n');
}
