import { once } from 'node:events';
import { type Session, toJson } from './client-command';

/** Prints a list of any length as it arrives: a line for each item, or as JSON one page that holds them all. */
export async function printList<T>(
  { json }: Session,
  pages: AsyncIterable<T[]>,
  format: (item: T) => string,
  whenEmpty: string,
): Promise<void> {
  let isEmpty = true;
  for await (const items of pages) {
    if (items.length === 0) continue;
    const text = json
      ? (isEmpty ? '{"items":[' : ',') + items.map(toJson).join(',')
      : `${items.map(format).join('\n')}\n`;
    if (!process.stdout.write(text)) await once(process.stdout, 'drain');
    isEmpty = false;
  }
  if (json) console.log(`${isEmpty ? '{"items":[' : ''}],"nextCursor":null}`);
  else if (isEmpty) console.log(whenEmpty);
}
