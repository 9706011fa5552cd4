import type { LostTies } from '../model/bulk';
import type { Counts, Unused } from '../model/tally';
import { printable } from '../model/text';
import type { RejectedLine } from './input';
import { showProgress, withCommas } from './output';

/* What the commands that read files say on standard error. */

export const MORE_PAGES = 'The last page says that there are more. Fetch them all, and give them one after another.';

export function printNotice(text: string): void {
  showProgress();
  console.error(printable(text));
}

export const nameOf = (file: string): string => (file === '-' ? 'standard input' : file);

export function formatPlace({ file, line }: { file: string; line: number }): string {
  return `${nameOf(file)}, line ${line}`;
}

export function printRejection(rejected: RejectedLine): void {
  printNotice(`${formatPlace(rejected)}: ${rejected.error.message} (${rejected.error.code})`);
}

/** Names the entities whose content lost a tie, in the input itself or to the store. */
export function printLostTies({ count, entities }: LostTies): void {
  const namesOf = (isRepeated: boolean): string =>
    entities.flatMap((each) => (each.isRepeated === isRepeated ? `${each.kind} ${each.id}` : [])).join(', ');
  const [repeated, lost] = [namesOf(true), namesOf(false)];
  if (repeated) {
    const remedy = 'Give each entity once. Only the rows of one CSV file are joined.';
    printNotice(`Given more than once with different content, of which only one counts: ${repeated}. ${remedy}`);
  }
  if (lost) {
    const remedy = 'Import again with a later time, such as --as-of now.';
    printNotice(`Not written, having lost a tie to other content with the same time: ${lost}. ${remedy}`);
  }
  if (count > entities.length) printNotice(`${withCommas(count - entities.length)} more lost a tie.`);
}

const formatNames = (counts: Counts): string =>
  counts.map(([name, count]) => `${name} (${withCommas(count)})`).join(', ');

/** Names what the input held that was not used, and says so if that was all of it. */
export function printUnused(
  { unreadKeys, ignoredClasses }: Unused,
  counts: { accepted: number; rejected: number },
): void {
  if (unreadKeys) {
    printNotice(
      `Keys not read: ${formatNames(unreadKeys)}. List those that cannot mean less access in PRIVSYNC_IGNORED_KEYS.`,
    );
  }
  if (ignoredClasses) {
    printNotice(`Classes ignored: ${formatNames(ignoredClasses)}. To read one, give its kind in PRIVSYNC_CLASSES.`);
  }
  if (counts.accepted + counts.rejected === 0) printNotice('The input holds nothing to apply.');
}
