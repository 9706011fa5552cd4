import type { Command } from 'commander';
import { printable } from '../../model/text';
import { clientCommand, openSession } from '../client-command';
import { CliError } from '../exit';
import { printDownload } from '../print-download';
import { withAt } from './questions';

interface Options {
  tenant?: string;
  authority?: string;
  at?: string;
  full?: boolean;
}

async function runReview({ tenant, authority, at, full }: Options, command: Command): Promise<void> {
  const { api, json } = openSession(command);
  if (json) throw new CliError('The review is CSV. For JSON, use `privsync holders --json`.');
  const csv = await api.open('/v1/review', { query: { tenantId: tenant, authority, at, full } });
  const warning = csv.headers['privsync-warning'];
  if (warning) console.error(`Warning: ${printable(String(warning))}`);
  await printDownload(csv, 'The review');
}

export function addReviewCommand(program: Command): void {
  withAt(clientCommand(program, 'review', 'write who holds what, and by which role, as CSV'))
    .option('--tenant <id>', "only this tenant's users")
    .option('--authority <name>', 'only this authority')
    .option('--full', "add names, statuses, ends, the review's time, and the users who hold nothing")
    .action(runReview);
}
