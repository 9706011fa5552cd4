import { describeValidity } from '../../model/dates-in-words';
import { printable } from '../../model/text';
import { isDated } from '../../model/validity';
import type { Explanation } from '../../privileges/explain';
import type { GrantPath } from '../../privileges/paths';
import { formatProblems } from './summary';
import { formatTargets } from './text';

type Tree = Map<string, Tree>;

/** Below this depth a chain goes straight down, so that a very long one still fits a terminal. */
const MAX_INDENT = 60;

/** The steps from the user to the permission. */
function stepsOf(path: GrantPath): string[] {
  const { source, sourceId, roles, permission, targets, applies } = path;
  const dates = isDated(path) ? [describeValidity(path)] : [];
  const via = {
    direct: [],
    role: [],
    restricted: ['restricted grant'],
    account: [`account ${sourceId}`],
    serverDefault: [`defaults of server ${sourceId}`],
  };
  const chain = roles.map(
    ({ id, name }, depth) => `${depth === 0 ? 'role' : 'inherits'} ${id}${name ? ` (${name})` : ''}`,
  );
  const leaf = `permission ${permission.id} (${permission.name}), ${formatTargets(targets)}`;
  return [...dates, ...via[source], ...chain, applies ? leaf : `${leaf}: not in scope`].map(printable);
}

function toTree(paths: GrantPath[]): Tree {
  const root: Tree = new Map();
  for (const path of paths) {
    let node = root;
    for (const step of stepsOf(path)) {
      const child = node.get(step) ?? new Map();
      node.set(step, child);
      node = child;
    }
  }
  return root;
}

/** It uses no recursion, since a chain of roles can be of any depth. */
function draw(root: Tree): string[] {
  const lines: string[] = [];
  const pending: { label: string; node: Tree; indent: string; isLast: boolean }[] = [];
  const schedule = (parent: Tree, indent: string): void => {
    for (const [index, [label, node]] of [...parent].reverse().entries()) {
      pending.push({ label, node, indent, isLast: index === 0 });
    }
  };
  schedule(root, '');
  for (let next = pending.pop(); next; next = pending.pop()) {
    const { label, node, indent, isLast } = next;
    lines.push(`${indent}${isLast ? '└─' : '├─'} ${label}`);
    schedule(node, indent.length >= MAX_INDENT ? indent : indent + (isLast ? '   ' : '│  '));
  }
  return lines;
}

export function formatDecision({ allowed, userId, authority, scope, denial }: Explanation): string {
  const where = scope.length > 0 ? ` for ${scope.map(({ type, target }) => `${type}=${target}`).join(', ')}` : '';
  const verdict = allowed ? `Allowed: ${userId} holds` : `Denied: ${userId} does not hold`;
  return printable(`${verdict} ${authority}${where}. ${denial?.message ?? ''}`.trim());
}

export function formatExplanation(explanation: Explanation): string {
  const { userId, paths, pathCount, problems } = explanation;
  const tree = paths.length > 0 ? [printable(`user ${userId}`), ...draw(toTree(paths))] : [];
  const cut = pathCount > paths.length ? [`These are the first ${paths.length} of ${pathCount} paths.`] : [];
  return [formatDecision(explanation), ...tree, ...cut, ...formatProblems(problems)].join('\n');
}
