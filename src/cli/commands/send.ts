import type { Command } from 'commander';
import type { Sent } from '../../http/routes/messages';
import { UnusedTally } from '../../model/tally';
import { clientCommand, openSession } from '../client-command';
import { formatCounts } from '../format/text';
import { readPieces } from '../input';
import { formatPlace, MORE_PAGES, printNotice, printRejection, printUnused } from '../notices';
import { printJsonList, showProgress, withCommas } from '../output';

/** Each message costs Temporal a workflow, so a request stays short. */
const PIECE_SIZE = 250;
const MAX_OUTRANKED_NAMED = 20;

type Result = Sent['results'][number] & { file: string; line: number };

async function runSend(files: string[], { wait }: { wait?: boolean }, command: Command): Promise<void> {
  const { api, json, answerNo } = openSession(command);
  const counts: Record<Result['status'], number> & { outranked?: number } = { accepted: 0, ignored: 0, rejected: 0 };
  const unused = new UnusedTally();
  let total = 0;

  function record(result: Omit<Result, 'index'>): Result {
    const { file, line, status, error, workflowId } = result;
    counts[status]++;
    if (error) printRejection({ file, line, error });
    if (result.outranked) {
      counts.outranked = (counts.outranked ?? 0) + 1;
      const notice = `${formatPlace(result)}: outranked by another message for ${workflowId}, which stays in force`;
      if (counts.outranked <= MAX_OUTRANKED_NAMED) printNotice(notice);
    }
    return { ...result, index: total++ };
  }

  async function* sendPieces(): AsyncIterable<Result[]> {
    const input = { files, onMorePages: () => printNotice(MORE_PAGES) };
    for await (const { file, body, lines, unsent } of readPieces(input, { size: PIECE_SIZE, flushesPipe: true })) {
      const sent: Sent =
        lines.length > 0 ? await api.call('/v1/messages', { method: 'POST', query: { wait }, body }) : { results: [] };
      unused.add(sent);
      const results = [
        ...sent.results.map((result, index) => ({ ...result, file, line: lines[index] as number })),
        ...unsent.map((rejected) => ({ status: 'rejected' as const, ...rejected })),
      ];
      yield results.sort((a, b) => a.line - b.line).map(record);
    }
  }

  if (json) await printJsonList('results', sendPieces(), () => ({ ...counts, ...unused.total() }));
  else {
    for await (const _ of sendPieces()) showProgress(`Sent ${withCommas(total)} messages`);
    showProgress();
    console.log(formatCounts(counts));
  }
  printUnused(unused.total(), counts);
  if (counts.rejected > 0) answerNo();
}

export function addSendCommand(program: Command): void {
  clientCommand(program, 'send <file...>', 'send each message through its workflow; - is standard input')
    .option('--wait', 'return only once each is stored or outranked')
    .action(runSend);
}
