import { once } from 'node:events';
import { type Command, Option } from 'commander';
import { DRIFTS, type Outcomes, type ReconcileResult } from '../../model/bulk';
import { KINDS } from '../../model/entities';
import { createBulkJob } from '../bulk-job';
import { clientCommand, openSession } from '../client-command';
import { CliError } from '../exit';
import { formatImport, formatReconcile } from '../format/bulk';
import { showProgress, withCommas } from '../progress';

interface DumpOptions {
  kind?: string;
  asOf?: string;
  apply?: boolean;
  force?: boolean;
}

const kindOption = (): Option => new Option('--kind <kind>', 'the kind of entities that have no _class').choices(KINDS);

async function runImport(files: string[], { kind, asOf }: DumpOptions, command: Command): Promise<void> {
  const { api, print, answerNo } = openSession(command);
  const job = createBulkJob(api);
  const { batches, accepted, ignored, rejected, rejections } = await job.upload(files, { kind, asOf });
  const { outcomes } = await job.run<{ outcomes: Outcomes }>('import', { batches });
  print({ accepted, ignored, rejected, outcomes, rejections }, formatImport);
  if (rejected > 0 || outcomes.rejected) answerNo();
}

async function runExport(_options: object, command: Command): Promise<void> {
  const { api } = openSession(command);
  let bytes = 0;
  try {
    for await (const chunk of await api.open('/v1/export')) {
      if (!process.stdout.write(chunk)) await once(process.stdout, 'drain');
      bytes += chunk.length;
      if (!process.stdout.isTTY) showProgress(`Exported ${withCommas(Math.round(bytes / 1024))} KiB`);
    }
  } catch (error) {
    throw error instanceof CliError ? error : new CliError('The export broke off, and is incomplete. Run it again.');
  } finally {
    showProgress();
  }
}

async function runReconcile(file: string, { kind, asOf, apply, force }: DumpOptions, command: Command): Promise<void> {
  if (force && !apply) throw new CliError('--force goes with --apply.');
  const { api, print, answerNo } = openSession(command);
  const job = createBulkJob(api);
  const { batches, accepted, unsent, rejected, rejections } = await job.upload([file], { kind, asOf });
  // Otherwise a dump that failed, and left an empty file, would pass for one with no drift.
  if (accepted + rejected === 0) throw new CliError(`${file} holds no entities to compare.`);
  const result = await job.run<ReconcileResult>('reconcile', { batches, asOf, apply, force, unsent });
  print({ ...result, rejections }, formatReconcile);
  const isDriftLeft = result.applied ? result.tied > 0 : DRIFTS.some((drift) => result.counts[drift] > 0);
  if (isDriftLeft || result.rejected > 0 || result.outcomes.rejected) answerNo();
}

export function addBulkCommands(program: Command): void {
  clientCommand(program, 'import <file...>', 'apply many messages, in batches; - is standard input')
    .addOption(kindOption())
    .option('--as-of <time>', 'the timestamp of entities that have no envelope')
    .action(runImport);

  clientCommand(program, 'export', 'write every stored entity as JSON Lines').action(runExport);

  clientCommand(program, 'reconcile <file>', 'compare a full dump of the source with the store')
    .requiredOption('--as-of <time>', 'when the dump was taken')
    .addOption(kindOption())
    .option('--apply', 'repair the drift')
    .option('--force', 'repair even if that archives over a tenth of a kind')
    .action(runReconcile);
}
