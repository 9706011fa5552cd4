import { describeValidity, shortInstant } from '../../model/dates-in-words';
import type { Problem } from '../../model/problem';
import type { PrivilegeSummary } from '../../model/summary';
import { printable } from '../../model/text';
import { isDated } from '../../model/validity';
import type { Holder } from '../../privileges/holders';
import type { Member, Membership } from '../../privileges/members';
import { formatTargets, section, table, withTenant } from './text';

export function formatProblems(problems: Problem[]): string[] {
  const lines = problems.map(({ code, message }) => printable(`${message} (${code})`));
  return lines.length > 0 ? section('Problems:', lines) : [];
}

export function formatSummary(summary: PrivilegeSummary): string {
  const { userId, status, tenantId, serverId, accountId, authorities, restrictions, problems } = summary;
  const facts = [
    status,
    tenantId && `tenant ${tenantId}`,
    serverId && `server ${serverId}`,
    accountId && `account ${accountId}`,
  ];
  const restricted = new Map(Object.entries(summary.restrictedAuthorities));
  const rows = authorities.map((authority) => [printable(authority), formatTargets(restricted.get(authority) ?? null)]);
  const heading = printable(`${userId} (${facts.filter(Boolean).join(', ')})`);
  const lines = section(heading, rows.length > 0 ? table(rows) : ['holds nothing']);
  const isRestricted = Object.keys(restrictions).length > 0;
  if (isRestricted) lines.push(`Restricted: flat permissions hold ${formatTargets(restrictions)}`);
  if (summary.changesAt) lines.push(`Next start or end: ${shortInstant(summary.changesAt)}`);
  return [...lines, ...formatProblems(problems)].join('\n');
}

export function formatHolder({ userId, tenantId, targets, accountIds }: Holder): string {
  const accounts = accountIds ? printable(`, only in account ${accountIds.join(', ')}`) : '';
  return `${printable(withTenant(userId, tenantId))}  ${formatTargets(targets)}${accounts}`;
}

function formatMembership(way: Membership): string {
  const { source, sourceId, roleId, targets } = way;
  const words = [
    `role ${roleId}`,
    source === 'account' && `on account ${sourceId}`,
    source === 'serverDefault' && `by default of server ${sourceId}`,
    targets && formatTargets(targets),
    isDated(way) && describeValidity(way),
  ];
  return words.filter(Boolean).join(' ');
}

export function formatMember({ userId, via }: Member): string {
  return printable(`${userId}  ${via.map(formatMembership).join('; ')}`);
}
