import { type Command, InvalidArgumentError, Option } from 'commander';
import { KINDS, type Kind } from '../model/entities';

/** How to read files of plain entities. */
export interface InputOptions {
  /** The kind of entities that have no class. Only with it is CSV read. */
  kind?: Kind;
  asOf?: string;
  column?: [header: string, key: string][];
  value?: [value: string, meaning: string][];
  listSeparator?: string;
}

/** `now` is fixed here, before any input is read, so that all of the input has one time, from before it was read. */
function parseAsOf(text: string): string {
  if (text.trim().toLowerCase() === 'now') return new Date().toISOString();
  return /^\d{4}-\d\d-\d\d$/.test(text) ? `${text}T00:00:00Z` : text.replace(/(:\d\d\.\d{9})\d+/, '$1');
}

function pairsLike(example: string): (text: string, earlier?: [string, string][]) => [string, string][] {
  return (text, earlier = []) => {
    const [, from = '', to = ''] = (/^(.*)=(.*)$/s.exec(text) ?? []).map((part) => part.trim());
    if (!from || !to) throw new InvalidArgumentError(`Write it as in '${example}'.`);
    if (earlier.some(([other, its]) => other.toLowerCase() === from.toLowerCase() && its !== to)) {
      throw new InvalidArgumentError('It contradicts an earlier one.');
    }
    return [...earlier, [from, to]];
  };
}

function parseSeparator(text: string): string {
  const character = text === '\\n' ? '\n' : text === '\\t' ? '\t' : text;
  if ([...character].length !== 1) throw new InvalidArgumentError('It must be one character.');
  return character;
}

export const asOfOption = (description = 'the timestamp of entities that have no envelope'): Option =>
  new Option('--as-of <time>', `${description}: a time, a date, or now`).argParser(parseAsOf);

export function addInputOptions(command: Command, asOf = asOfOption()): Command {
  return command
    .addOption(new Option('--kind <kind>', 'the kind of entities that have no _class, as in CSV').choices(KINDS))
    .addOption(asOf)
    .option('--column <header=key>', 'in CSV, read a column as this key; may be repeated', pairsLike('Employee No=id'))
    .option('--value <value=meaning>', 'in CSV, read a status as this; may be repeated', pairsLike('Left=inactive'))
    .option('--list-separator <character>', 'in CSV, the only character that splits a list', parseSeparator);
}
