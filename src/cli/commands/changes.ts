import { setTimeout as delay } from 'node:timers/promises';
import type { Command } from 'commander';
import type { ChangeEvent } from '../../feed/events';
import { listSome, printable } from '../../model/text';
import type { ChangesPage } from '../../reader/feed';
import type { ApiClient, Call } from '../api-client';
import { clientCommand, openSession, toJson } from '../client-command';
import { CliError } from '../exit';
import { printJsonList, printList, write } from '../output';
import { printDownload } from '../print-download';

interface Options {
  follow?: boolean;
  losses?: boolean;
  csv?: boolean;
  from?: string;
  to?: string;
  user?: string;
  tenant?: string;
  cursor?: string | null;
}

const PAGE_SIZE = 1000;
const WAIT_SECONDS = 25;
const RETRY_MS = 1000;

function formatAuthorities(verb: string, names: string[], count: number): string {
  if (count === 0) return '';
  return `${verb} ${names.length > 0 ? listSome(names, count) : `${count} not listed`}`;
}

function formatEvent({ time, userId, tenantId, status, causes, ...event }: ChangeEvent): string {
  const parts = [
    time,
    tenantId === null ? userId : `${userId} (${tenantId})`,
    status,
    event.approximate ? 'may have lost anything' : formatAuthorities('lost', event.lost, event.lostCount),
    formatAuthorities('gained', event.gained, event.gainedCount),
    causes.length > 0 &&
      `cause: ${causes.map(({ kind, id }) => (kind === 'user' ? "the user's own record" : `${kind} ${id}`)).join(', ')}`,
  ];
  return printable(parts.filter(Boolean).join('  '));
}

/** Waits out a restart of the server or of PostgreSQL. The cursor still holds afterwards, so nothing is missed. */
async function waitForPage(api: ApiClient, query: Call['query']): Promise<ChangesPage> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await api.call('/v1/changes', { query: { ...query, wait: WAIT_SECONDS } });
    } catch (error) {
      if (!(error instanceof CliError && error.isTransient)) throw error;
      if (attempt === 1) console.error(`${printable(error.message)} Trying again.`);
      await delay(RETRY_MS);
    }
  }
}

async function printChanges(options: Options, command: Command): Promise<void> {
  const { follow, losses, csv, from, to, user, tenant, cursor } = options;
  const session = openSession(command);
  const { api, json } = session;
  const only = losses ? 'losses' : undefined;
  const selection = { userId: user, tenantId: tenant, only, from, to, cursor };
  if (csv) {
    if (follow || json) throw new CliError('--csv goes with neither --follow nor --json.');
    return printDownload(
      await api.open('/v1/changes', { query: { ...selection, format: 'csv' } }),
      'The list of changes',
    );
  }
  const query = { ...selection, limit: PAGE_SIZE };

  async function* pages(): AsyncIterable<ChangeEvent[]> {
    for (let page = await api.call<ChangesPage>('/v1/changes', { query }); ; ) {
      query.cursor = page.nextCursor;
      yield page.items;
      if (follow) page = await waitForPage(api, query);
      else if (page.items.length === PAGE_SIZE) page = await api.call('/v1/changes', { query });
      else return;
    }
  }

  if (!json) return printList(session, pages(), formatEvent, 'There are no changes.');
  if (!follow) return printJsonList('items', pages(), () => ({ nextCursor: query.cursor }));
  for await (const items of pages()) await write(items.map((event) => `${toJson(event)}\n`).join(''));
}

export function addChangesCommand(program: Command): void {
  clientCommand(program, 'changes', 'who gained or lost what, oldest first')
    .option('--follow', 'go on printing changes as they happen; with --json, one on each line')
    .option('--losses', 'only those with a loss, or a status other than active')
    .option('--user <id>', "only this user's")
    .option('--tenant <id>', "only this tenant's")
    .option('--from <time>', 'only those of this time or later; a date is its midnight in UTC')
    .option('--to <time>', 'only those from before this time')
    .option('--csv', 'write them as CSV')
    .option('--cursor <cursor>', 'start after this cursor, or at the end with `now`')
    .action(printChanges);
}
