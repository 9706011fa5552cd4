import { printable } from './text';

/** Text as a Markdown code span, in which nothing is a link, a tag or emphasis. */
export function codeSpan(text: string): string {
  const longestRun = Math.max(0, ...(text.match(/`+/g) ?? []).map((run) => run.length));
  const fence = '`'.repeat(longestRun + 1);
  const pad = longestRun > 0 ? ' ' : '';
  return fence + pad + printable(text) + pad + fence;
}
