import type { Command } from 'commander';
import { DRIFTS, type ImportResult, type ReconcileResult } from '../../model/bulk';
import { createBulkJob } from '../bulk-job';
import { clientCommand, openSession } from '../client-command';
import { CliError } from '../exit';
import { formatImport, formatReconcile } from '../format/bulk';
import { addInputOptions, asOfOption, type InputOptions } from '../input-options';
import { MORE_PAGES, nameOf, printLostTies, printNotice, printUnused } from '../notices';
import { showProgress, withCommas } from '../output';
import { printDownload } from '../print-download';

interface ReconcileOptions extends InputOptions {
  tenant?: string;
  apply?: boolean;
  force?: boolean;
}

async function runImport(files: string[], options: InputOptions, command: Command): Promise<void> {
  const { api, print, answerNo } = openSession(command);
  const job = createBulkJob(api);
  const upload = await job.upload({ ...options, files, onMorePages: () => printNotice(MORE_PAGES) });
  const { pieces, hasCsv, accepted, ignored, rejected, rejections, unused } = upload;
  // With CSV, `asOf` is sent even as null, so that a server too old to read the sheet's dates refuses the import.
  const asOf = options.asOf ?? (hasCsv ? null : undefined);
  const { outcomes, lostTies } = await job.run<ImportResult>('import', { batches: pieces, asOf });
  print({ accepted, ignored, rejected, outcomes, lostTies, rejections, ...unused.total() }, formatImport);
  if (lostTies) printLostTies(lostTies);
  printUnused(unused.total(), upload);
  if (rejected > 0 || outcomes.rejected || lostTies?.count) answerNo();
}

async function* withProgress(chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  let bytes = 0;
  for await (const chunk of chunks) {
    yield chunk;
    bytes += chunk.length;
    if (!process.stdout.isTTY) showProgress(`Exported ${withCommas(Math.round(bytes / 1024))} KiB`);
  }
}

async function runExport(_options: object, command: Command): Promise<void> {
  const { api } = openSession(command);
  await printDownload(withProgress(await api.open('/v1/export')), 'The export').finally(showProgress);
}

async function runReconcile(file: string, options: ReconcileOptions, command: Command): Promise<void> {
  const { kind, asOf, tenant: tenantId, apply, force } = options;
  if (force && !apply) throw new CliError('--force goes with --apply.');
  if (tenantId?.trim() === '') throw new CliError('--tenant must name a tenant.');
  const { api, print, answerNo } = openSession(command);
  const job = createBulkJob(api);
  const onMorePages = (): never => {
    throw new CliError(`Nothing was compared. ${MORE_PAGES}`);
  };
  let csv: object | undefined;
  const onColumns = (keys: string[]): void => {
    csv = { kind, keys };
  };
  const upload = await job.upload({ ...options, files: [file], onMorePages, onColumns });
  const { pieces, accepted, unsent, rejected, rejections, unused } = upload;
  // A dump that failed may have left an empty file, which must not pass for one with no drift.
  if (accepted + rejected === 0) {
    printUnused(unused.total(), upload);
    throw new CliError(`${nameOf(file)} holds no entities to compare.`);
  }
  const request = { batches: pieces, asOf, tenantId, apply, force, unsent, csv };
  const result = await job.run<ReconcileResult>('reconcile', request);
  print({ ...result, rejections, ...unused.total() }, formatReconcile);
  printUnused(unused.total(), upload);
  const isDriftLeft = result.applied ? result.tied > 0 : DRIFTS.some((drift) => result.counts[drift] > 0);
  if (isDriftLeft || result.rejected > 0 || result.outcomes.rejected) answerNo();
}

export function addBulkCommands(program: Command): void {
  const importing = clientCommand(program, 'import <file...>', 'apply many messages, or CSV; - is standard input');
  addInputOptions(importing).action(runImport);

  clientCommand(program, 'export', 'write every stored entity as JSON Lines').action(runExport);

  const reconciling = clientCommand(program, 'reconcile <file>', 'compare a full dump of the source with the store');
  addInputOptions(reconciling, asOfOption('when the dump began').makeOptionMandatory())
    .option('--tenant <id>', "compare this tenant's entities alone")
    .option('--apply', 'repair the drift')
    .option('--force', 'repair even if the dump does not look whole')
    .action(runReconcile);
}
