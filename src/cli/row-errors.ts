import { listSome } from '../model/text';
import type { RejectedLine } from './input';
import { formatPlace, printNotice } from './notices';

const MAX_LINES_LISTED = 20;

/** The cause of an error, without the remedy that follows it. A full stop within a quoted header does not end it. */
export const firstClauseOf = ({ error }: RejectedLine): string =>
  /^(?:"[^"]*"|[^"])*?(?=[.;] )/.exec(error.message)?.[0] ?? error.message;

const formatLines = ({ line, otherLine }: RejectedLine): string =>
  otherLine ? `${line} (with ${otherLine})` : `${line}`;

/** Gathers the rejections of CSV files by their cause. What is wrong with one row is usually wrong with its column. */
export class RowErrors {
  private readonly byCause = new Map<string, { count: number; first: [RejectedLine, ...RejectedLine[]] }>();

  /** Gives the first line with the same cause, if there is another. */
  add(rejected: RejectedLine): number | undefined {
    // Numbers outside quotes are lines or positions in a list, so they are left out when causes are compared.
    const key = `${rejected.file}\n${firstClauseOf(rejected).replace(/("[^"]*")|\d+/g, '$1')}`;
    const same = this.byCause.get(key);
    if (!same) return void this.byCause.set(key, { count: 1, first: [rejected] });
    const { line } = same.first[0];
    same.count++;
    same.first.push(rejected);
    same.first.sort((a, b) => a.line - b.line).splice(MAX_LINES_LISTED + 1);
    return line;
  }

  /** Prints one error for each cause. */
  print(): void {
    for (const { count, first } of this.byCause.values()) {
      const [rejected, ...others] = first;
      const { message, code } = rejected.error;
      const more = `. The same on line${count > 2 ? 's' : ''} ${listSome(others.map(formatLines), count - 1)}`;
      printNotice(`${formatPlace(rejected)}: ${message} (${code})${count > 1 ? more : ''}`);
    }
  }
}
