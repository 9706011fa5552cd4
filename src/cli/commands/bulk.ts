import type { Command } from 'commander';
import { DRIFTS, type Outcomes, type ReconcileResult } from '../../model/bulk';
import type { Kind } from '../../model/entities';
import { createBulkJob } from '../bulk-job';
import { clientCommand, openSession } from '../client-command';
import { CliError } from '../exit';
import { formatImport, formatReconcile } from '../format/bulk';
import { asOfOption, kindOption } from '../input';
import { MORE_PAGES, printNotice, printUnused } from '../notices';
import { showProgress, withCommas, write } from '../output';

interface DumpOptions {
  kind?: Kind;
  asOf?: string;
  tenant?: string;
  apply?: boolean;
  force?: boolean;
}

async function runImport(files: string[], { kind, asOf }: DumpOptions, command: Command): Promise<void> {
  const { api, print, answerNo } = openSession(command);
  const job = createBulkJob(api);
  const upload = await job.upload({ files, kind, onMorePages: () => printNotice(MORE_PAGES) }, asOf);
  const { batches, accepted, ignored, rejected, rejections, unused } = upload;
  const { outcomes } = await job.run<{ outcomes: Outcomes }>('import', { batches });
  print({ accepted, ignored, rejected, outcomes, rejections, ...unused.total() }, formatImport);
  printUnused(unused.total(), upload);
  if (rejected > 0 || outcomes.rejected) answerNo();
}

async function runExport(_options: object, command: Command): Promise<void> {
  const { api } = openSession(command);
  let bytes = 0;
  try {
    for await (const chunk of await api.open('/v1/export')) {
      await write(chunk);
      bytes += chunk.length;
      if (!process.stdout.isTTY) showProgress(`Exported ${withCommas(Math.round(bytes / 1024))} KiB`);
    }
  } catch (error) {
    throw error instanceof CliError ? error : new CliError('The export broke off, and is incomplete. Run it again.');
  } finally {
    showProgress();
  }
}

async function runReconcile(file: string, options: DumpOptions, command: Command): Promise<void> {
  const { kind, asOf, tenant: tenantId, apply, force } = options;
  if (force && !apply) throw new CliError('--force goes with --apply.');
  if (tenantId?.trim() === '') throw new CliError('--tenant must name a tenant.');
  const { api, print, answerNo } = openSession(command);
  const job = createBulkJob(api);
  const onMorePages = (): never => {
    throw new CliError(`Nothing was compared. ${MORE_PAGES}`);
  };
  const upload = await job.upload({ files: [file], kind, onMorePages }, asOf);
  const { batches, accepted, unsent, rejected, rejections, unused } = upload;
  // Otherwise a dump that failed, and left an empty file, would pass for one with no drift.
  if (accepted + rejected === 0) {
    printUnused(unused.total(), upload);
    throw new CliError(`${file} holds no entities to compare.`);
  }
  const result = await job.run<ReconcileResult>('reconcile', { batches, asOf, tenantId, apply, force, unsent });
  print({ ...result, rejections, ...unused.total() }, formatReconcile);
  printUnused(unused.total(), upload);
  const isDriftLeft = result.applied ? result.tied > 0 : DRIFTS.some((drift) => result.counts[drift] > 0);
  if (isDriftLeft || result.rejected > 0 || result.outcomes.rejected) answerNo();
}

export function addBulkCommands(program: Command): void {
  clientCommand(program, 'import <file...>', 'apply many messages, in batches; - is standard input')
    .addOption(kindOption())
    .addOption(asOfOption())
    .action(runImport);

  clientCommand(program, 'export', 'write every stored entity as JSON Lines').action(runExport);

  clientCommand(program, 'reconcile <file>', 'compare a full dump of the source with the store')
    .requiredOption('--as-of <time>', 'when the dump began')
    .addOption(kindOption())
    .option('--tenant <id>', "compare this tenant's entities alone")
    .option('--apply', 'repair the drift')
    .option('--force', 'repair even if the dump does not look whole')
    .action(runReconcile);
}
