import type { Command } from 'commander';
import type { SendResult } from '../../intake/result';
import { clientCommand, openSession, toJson } from '../client-command';
import { formatCounts } from '../format/text';
import { printRejection, readPieces } from '../input';
import { showProgress, withCommas } from '../progress';

/** Each message costs Temporal a workflow, so a request stays short. */
const PIECE_SIZE = 250;

export function addSendCommand(program: Command): void {
  clientCommand(program, 'send <file...>', 'send each message through its workflow; - is standard input')
    .option('--wait', 'return only once each is stored or outranked')
    .action(async (files: string[], { wait }: { wait?: boolean }, command: Command) => {
      const { api, json, answerNo } = openSession(command);
      const counts = { accepted: 0, ignored: 0, rejected: 0 };
      let total = 0;

      // The JSON is written as it comes, since a file may have more results than memory.
      function record(file: string, line: number, result: SendResult): void {
        counts[result.status]++;
        if (result.status === 'rejected') printRejection({ file, line, error: result.error });
        if (json)
          process.stdout.write((total === 0 ? '{"results":[' : ',') + toJson({ ...result, index: total, file, line }));
        total++;
      }

      const pieces = readPieces(files, { size: PIECE_SIZE, eager: true }, ({ file, line, error }) =>
        record(file, line, { status: 'rejected', error }),
      );
      for await (const { file, body, lines } of pieces) {
        const { results } = await api.call<{ results: SendResult[] }>('/v1/messages', {
          method: 'POST',
          query: { wait },
          body,
        });
        for (const [index, result] of results.entries()) record(file, lines[index] as number, result);
        showProgress(`Sent ${withCommas(total)} messages`);
      }
      showProgress();
      if (json) console.log(`${total === 0 ? '{"results":[' : ''}],${toJson(counts).slice(1)}`);
      else console.log(formatCounts(counts));
      if (counts.rejected > 0) answerNo();
    });
}
