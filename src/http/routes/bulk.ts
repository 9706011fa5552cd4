import { Readable } from 'node:stream';
import { z } from 'zod';
import { fieldsWithColumns } from '../../messages/csv/columns';
import { createDecoder, type Decoded, readAsOf } from '../../messages/decode';
import { Pages } from '../../messages/framing/pages';
import { KINDS } from '../../model/entities';
import { exportMessages } from '../../store/bulk/export';
import { type StagedPiece, stagePiece } from '../../store/bulk/pieces';
import { pollJob, startImport, startReconcile } from '../../temporal/bulk-jobs';
import { decodeBody, messagesBody, takeBodiesAsBytes, unused, unusedIn } from '../message-body';
import { entityId, rejectionSchema } from '../schemas/common';
import type { Api, ApiDeps } from '../types';

const config = { access: 'operator' } as const;
const tags = ['bulk'];
const params = z.object({ jobId: z.uuid().describe('Chosen by the client') });
const count = z.int().min(0).max(1e9);
const started = { 202: z.object({ jobId: z.string() }) };

const staged = unused.extend({
  accepted: z.number(),
  ignored: z.number(),
  rejected: z.array(z.object({ index: z.number(), line: z.number(), error: rejectionSchema })),
});

export type Staged = z.output<typeof staged>;

function toPiece(decoded: readonly Decoded[], { hasMore }: Pages): StagedPiece {
  const piece: StagedPiece = { changes: [], rejected: 0, ignoredIds: [], fields: [], hasMore };
  const fields = new Map(KINDS.map((kind) => [kind, new Set<string>()]));
  for (const each of decoded) {
    if (each.status === 'accepted') {
      piece.changes.push(each.change);
      for (const field of each.fields ?? []) fields.get(each.change.kind)?.add(field);
    } else if (each.status === 'rejected') piece.rejected++;
    else if (each.id) piece.ignoredIds.push(each.id);
  }
  return { ...piece, fields: [...fields].flatMap(([kind, names]) => [...names].map((name) => `${kind}.${name}`)) };
}

export async function bulkRoutes(
  app: Api,
  { db, temporal, settings, metrics }: Pick<ApiDeps, 'db' | 'temporal' | 'settings' | 'metrics'>,
): Promise<void> {
  await app.register(async (scope: Api) => {
    takeBodiesAsBytes(scope);
    scope.put(
      '/v1/bulk/:jobId/batches/:number',
      {
        config,
        schema: {
          tags,
          operationId: 'stageBatch',
          summary: 'Stage a batch of messages. Batches are numbered from 0.',
          params: params.extend({ number: z.coerce.number().pipe(count) }),
          querystring: z.strictObject({ kind: z.enum(KINDS).optional(), asOf: z.string().optional() }),
          body: messagesBody,
          response: { 200: staged },
        },
      },
      async (request) => {
        const { kind } = request.query;
        const asOf = request.query.asOf === undefined ? undefined : readAsOf(request.query.asOf, settings.decoder);
        const decode = createDecoder({ ...settings.decoder, kind, asOf, isDump: true });
        const pages = new Pages();
        const { decoded, lines } = await decodeBody(request, decode, metrics, { kind, pages });
        const piece = toPiece(decoded, pages);
        await stagePiece(db, request.params.jobId, request.params.number, piece);
        const accepted = piece.changes.length;
        const rejected = decoded.flatMap((each, index) =>
          each.status === 'rejected' ? [{ index, line: lines[index] as number, error: each.error }] : [],
        );
        return { accepted, ignored: decoded.length - accepted - rejected.length, rejected, ...unusedIn(decoded) };
      },
    );
  });

  app.put(
    '/v1/bulk/:jobId/import',
    {
      config,
      schema: {
        tags,
        operationId: 'startImport',
        summary: 'Import the staged batches',
        params,
        body: z.strictObject({
          batches: count,
          asOf: z
            .string()
            .nullish()
            .describe('As it was staged with. The result then names the entities that lost a tie.'),
        }),
        response: started,
      },
    },
    async ({ params: { jobId }, body: { batches, asOf } }, reply) => {
      const tiesAt = asOf ? readAsOf(asOf, settings.decoder) : undefined;
      await startImport({ db, temporal }, { jobId, batches, tiesAt });
      return reply.code(202).send({ jobId });
    },
  );

  app.put(
    '/v1/bulk/:jobId/reconcile',
    {
      config,
      schema: {
        tags,
        operationId: 'startReconcile',
        summary: 'Compare the staged batches, as a full dump, with the store',
        params,
        body: z.strictObject({
          batches: count,
          asOf: z.string(),
          apply: z.boolean().default(false),
          force: z.boolean().default(false),
          tenantId: entityId.min(1).optional().describe("Compares this tenant's entities alone"),
          unsent: count.default(0).describe('Lines of the dump that the client could not read, and did not stage'),
          csv: z
            .strictObject({ kind: z.enum(KINDS), keys: z.array(z.string()) })
            .optional()
            .describe('For a dump that was CSV: the key of each of its columns'),
        }),
        response: started,
      },
    },
    async ({ params: { jobId }, body: { asOf, unsent, csv, ...options } }, reply) => {
      const columns = csv && fieldsWithColumns(csv.kind, csv.keys, settings.decoder.ignoredDates);
      const job = { jobId, ...options, asOf: readAsOf(asOf, settings.decoder), rejected: unsent, columns };
      await startReconcile({ db, temporal }, job);
      return reply.code(202).send({ jobId });
    },
  );

  app.get(
    '/v1/bulk/:jobId',
    {
      config,
      schema: {
        tags,
        operationId: 'getBulkJob',
        summary: "A job's result or, after a second without one, its progress",
        params,
      },
    },
    ({ params: { jobId } }) => pollJob(temporal, jobId),
  );

  app.get(
    '/v1/export',
    { config, schema: { tags, operationId: 'exportEntities', summary: 'Every stored entity, as JSON Lines' } },
    (_request, reply) =>
      reply.type('application/x-ndjson').send(Readable.from(exportMessages(db), { objectMode: false })),
  );
}
