import type { Targets } from '../../model/summary';
import { printable } from '../../model/text';
import { withCommas } from '../output';

const MAX_COLUMN_WIDTH = 40;

/** Rows as lines with aligned columns. */
export function table(rows: string[][]): string[] {
  const widths: number[] = [];
  for (const row of rows) {
    row.forEach((cell, column) => {
      widths[column] = Math.min(Math.max(widths[column] ?? 0, cell.length), MAX_COLUMN_WIDTH);
    });
  }
  return rows.map((row) =>
    row
      .map((cell, column) => cell.padEnd(widths[column] ?? 0))
      .join('  ')
      .trimEnd(),
  );
}

export function section(heading: string, lines: string[]): string[] {
  return [heading, ...lines.map((line) => `  ${line}`)];
}

export function withTenant(userId: string, tenantId: string | null): string {
  return tenantId ? `${userId} (tenant ${tenantId})` : userId;
}

export function formatCounts(counts: Record<string, number>): string {
  return Object.entries(counts)
    .map(([name, count]) => `${withCommas(count)} ${name}`)
    .join(', ');
}

/** Null is everywhere. */
export function formatTargets(targets: Targets | null): string {
  if (!targets) return 'everywhere';
  const types = Object.entries(targets).filter(([, some]) => some.length > 0);
  if (types.length === 0) return 'on no target';
  return printable(`on ${types.map(([type, some]) => `${type} ${some.join(', ')}`).join('; ')}`);
}
