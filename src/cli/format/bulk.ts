import { DRIFTS, type Outcomes, type ReconcileResult } from '../../model/bulk';
import { plural, printable } from '../../model/text';
import { withCommas } from '../progress';
import { formatCounts, section } from './text';

function formatOutcomes(outcomes: Outcomes): string[] {
  const { rejected, ...written } = outcomes;
  return [
    `Written: ${formatCounts(written) || 'nothing'}`,
    ...(rejected ? [`PostgreSQL refused ${withCommas(rejected)}. See \`privsync dead-letters list\`.`] : []),
  ];
}

export function formatImport(result: {
  accepted: number;
  ignored: number;
  rejected: number;
  outcomes: Outcomes;
}): string {
  const { accepted, ignored, rejected, outcomes } = result;
  return [`Read: ${formatCounts({ accepted, ignored, rejected })}`, ...formatOutcomes(outcomes)].join('\n');
}

function formatEnding({
  counts,
  applied,
  needsForce,
  overATenth,
  outcomes,
  rejected,
  tied,
}: ReconcileResult): string[] {
  if (needsForce) {
    const kinds = overATenth.map((kind) => `${kind}s`).join(' and ');
    return [`Nothing was written: it would archive over a tenth of the ${kinds}. If the dump is whole, add --force.`];
  }
  const unread = rejected > 0 ? [`${plural(rejected, 'line')} could not be read, so nothing extra is archived.`] : [];
  if (applied) {
    const left = tied > 0 ? [`Not repaired: ${tied} stored at exactly this time. Reconcile with a later --as-of.`] : [];
    return [...formatOutcomes(outcomes), ...unread, ...left];
  }
  return [DRIFTS.some((drift) => counts[drift] > 0) ? 'Add --apply to repair this.' : 'There is no drift.', ...unread];
}

export function formatReconcile(result: ReconcileResult): string {
  const lists = DRIFTS.filter((drift) => result.counts[drift] > 0).flatMap((drift) => {
    const more = result.counts[drift] - result[drift].length;
    const lines = result[drift].map(({ kind, id }) => `${kind} ${printable(id)}`);
    return section(`${drift}:`, more > 0 ? [...lines, `and ${withCommas(more)} more`] : lines);
  });
  return [...lists, `As of ${result.asOf}: ${formatCounts(result.counts)}`, ...formatEnding(result)].join('\n');
}
