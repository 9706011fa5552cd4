import { Readable } from 'node:stream';
import { z } from 'zod';
import { IMPORT_WORKFLOW, RECONCILE_WORKFLOW } from '../../../workflows/contract';
import { pollJob, startJob } from '../../intake/bulk-jobs';
import { createDecoder, DEFAULT_MAX_SKEW_SECONDS } from '../../messages/decode';
import { readTimestamp } from '../../messages/read-timestamp';
import { Refusal } from '../../messages/rejection';
import type { ReconcileJob } from '../../model/bulk';
import { KINDS } from '../../model/entities';
import { PrivsyncError } from '../../model/errors';
import type { Timestamp } from '../../model/timestamp';
import type { Resources } from '../../resources';
import { countRejected, stageBatch } from '../../store/batches';
import { exportMessages } from '../../store/export';
import { acceptedIn, decodeBody, messagesBody, takeBodiesAsBytes } from '../message-body';
import { rejection } from '../schemas/common';
import type { Api } from '../types';

const config = { access: 'operator' } as const;
const tags = ['bulk'];
const params = z.object({ jobId: z.uuid().describe('Chosen by the client') });
const count = z.int().min(0).max(1e9);
const started = { 202: z.object({ jobId: z.string() }) };

const staged = z.object({
  accepted: z.number(),
  ignored: z.number(),
  rejected: z.array(z.object({ index: z.number(), line: z.number(), error: rejection })),
});

export type Staged = z.output<typeof staged>;

export async function bulkRoutes(app: Api, { db, temporal, settings, metrics }: Resources): Promise<void> {
  function readAsOf(text: string): Timestamp {
    const { zone, maxSkewSeconds = DEFAULT_MAX_SKEW_SECONDS } = settings.decoder;
    try {
      return readTimestamp(text, 'as-of', { zone, maxSkewSeconds });
    } catch (thrown) {
      if (!(thrown instanceof Refusal)) throw thrown;
      throw new PrivsyncError('INVALID_REQUEST', `${thrown.rejection.message}.`, { errors: [thrown.rejection] });
    }
  }

  await app.register(async (scope: Api) => {
    takeBodiesAsBytes(scope);
    scope.put(
      '/v1/bulk/:jobId/batches/:number',
      {
        config,
        schema: {
          tags,
          summary: 'Stage a batch of messages. Batches are numbered from 0.',
          params: params.extend({ number: z.coerce.number().pipe(count) }),
          querystring: z.strictObject({ kind: z.enum(KINDS).optional(), asOf: z.string().optional() }),
          body: messagesBody,
          response: { 200: staged },
        },
      },
      async (request) => {
        const { kind, asOf } = request.query;
        const decode = createDecoder({ ...settings.decoder, kind, asOf: asOf === undefined ? asOf : readAsOf(asOf) });
        const decoded = await decodeBody(request, decode, metrics);
        const changes = acceptedIn(decoded);
        const rejected = decoded.flatMap((each, index) =>
          each.status === 'rejected' ? [{ index, line: each.line, error: each.error }] : [],
        );
        await stageBatch(db, request.params.jobId, request.params.number, changes, rejected.length);
        return { accepted: changes.length, ignored: decoded.length - changes.length - rejected.length, rejected };
      },
    );
  });

  app.put(
    '/v1/bulk/:jobId/import',
    {
      config,
      schema: {
        tags,
        summary: 'Import the staged batches',
        params,
        body: z.strictObject({ batches: count }),
        response: started,
      },
    },
    async ({ params: { jobId }, body: { batches } }, reply) => {
      await countRejected(db, { jobId, batches });
      await startJob(temporal, IMPORT_WORKFLOW, { jobId, batches });
      return reply.code(202).send({ jobId });
    },
  );

  app.put(
    '/v1/bulk/:jobId/reconcile',
    {
      config,
      schema: {
        tags,
        summary: 'Compare the staged batches, as a full dump, with the store',
        params,
        body: z.strictObject({
          batches: count,
          asOf: z.string(),
          apply: z.boolean().default(false),
          force: z.boolean().default(false),
          unsent: count.default(0).describe('Lines of the dump that the client could not read, and did not stage'),
        }),
        response: started,
      },
    },
    async ({ params: { jobId }, body: { batches, asOf, apply, force, unsent } }, reply) => {
      const rejected = unsent + (await countRejected(db, { jobId, batches }));
      const job: ReconcileJob = { jobId, batches, asOf: readAsOf(asOf), apply, force, rejected };
      await startJob(temporal, RECONCILE_WORKFLOW, job);
      return reply.code(202).send({ jobId });
    },
  );

  app.get(
    '/v1/bulk/:jobId',
    { config, schema: { tags, summary: "A job's result or, after a second without one, its progress", params } },
    ({ params: { jobId } }) => pollJob(temporal, jobId),
  );

  app.get(
    '/v1/export',
    { config, schema: { tags, summary: 'Every stored entity, as JSON Lines' } },
    (_request, reply) =>
      reply.type('application/x-ndjson').send(Readable.from(exportMessages(db), { objectMode: false })),
  );
}
