import type { Payload } from '@temporalio/common';
import { z } from 'zod';
import { createPacer } from '../../async/pace';
import { PrivsyncError } from '../../model/errors';
import { createPayloadCodec } from '../../temporal/encryption';
import { noContent } from '../schemas/common';
import type { Api, ApiDeps } from '../types';

// This is Temporal's codec server protocol, for its UI and CLI. Requests and answers hold payloads as protobuf JSON.

const MAX_PAYLOADS = 10_000;
const MAX_METADATA_ENTRIES = 32;

/** Temporal takes 4 MB in a request, and base64 adds a third. */
const bodyLimit = 6 * 1024 * 1024;

const base64 = z.string().regex(/^[\w+/-]*={0,2}$/, 'Must be base64');
// The entries are counted first, since the validator would otherwise report on each of a million bad ones.
const metadata = z.preprocess(
  (value, context) => {
    if (Object.keys(Object(value)).length <= MAX_METADATA_ENTRIES) return value;
    context.addIssue(`Must have at most ${MAX_METADATA_ENTRIES} entries`);
    return {};
  },
  z.record(z.string(), base64),
);
const jsonPayload = z.object({ metadata: metadata.nullish(), data: base64.nullish() });
const payloads = z.object({ payloads: z.array(jsonPayload).max(MAX_PAYLOADS).nullish() });
type JsonPayload = z.output<typeof jsonPayload>;

function mapValues<From, To>(record: Record<string, From>, convert: (value: From) => To): Record<string, To> {
  return Object.fromEntries(Object.entries(record).map(([key, value]) => [key, convert(value)]));
}

function fromJson({ metadata, data }: JsonPayload): Payload {
  const toBytes = (text: string): Buffer => Buffer.from(text, 'base64');
  return { metadata: mapValues(metadata ?? {}, toBytes), data: toBytes(data ?? '') };
}

function toJson({ metadata, data }: Payload): JsonPayload {
  const toText = (bytes: Uint8Array): string => Buffer.from(bytes).toString('base64');
  return { metadata: mapValues(metadata ?? {}, toText), data: data ? toText(data) : '' };
}

export function codecRoutes(app: Api, { settings }: Pick<ApiDeps, 'settings'>): void {
  const codec = createPayloadCodec(settings.temporal.payloadKeys ?? []);
  const origins = settings.callers.temporalUiOrigins ?? [];

  async function convert(direction: 'encode' | 'decode', given: JsonPayload[]): Promise<JsonPayload[]> {
    const pace = createPacer();
    const converted: Payload[] = [];
    for (const payload of given) {
      converted.push(...(await codec[direction]([fromJson(payload)])));
      await pace();
    }
    return converted.map(toJson);
  }

  // Refusals get these headers too, so that the UI can show why.
  app.addHook('onSend', ({ headers: { origin } }, reply, _payload, done) => {
    reply.headers({ vary: 'Origin', 'cache-control': 'no-store' });
    if (origin && origins.includes(origin)) {
      reply.headers({
        'access-control-allow-origin': origin,
        'access-control-allow-methods': 'POST',
        'access-control-allow-headers': 'Authorization, Authorization-Extras, Content-Type, X-Namespace',
        // A proxy in front may know its users by a cookie. privsync itself reads no cookies.
        'access-control-allow-credentials': 'true',
      });
    }
    done();
  });

  for (const [direction, summary] of [
    ['encode', "Encrypt payloads, for Temporal's UI and CLI"],
    ['decode', "Decrypt payloads, for Temporal's UI and CLI"],
  ] as const) {
    const url = `/v1/codec/${direction}`;
    app.post(
      url,
      {
        bodyLimit,
        config: { access: 'operator', origins },
        schema: {
          tags: ['encryption'],
          operationId: `${direction}Payloads`,
          summary,
          body: payloads,
          response: { 200: payloads },
        },
      },
      async ({ body }) => ({
        payloads: await convert(direction, body.payloads ?? []).catch((error: unknown) => {
          // Asking again would not help, which is what a 503 would suggest.
          throw error instanceof PrivsyncError ? new PrivsyncError('INVALID_REQUEST', error.message) : error;
        }),
      }),
    );

    // A browser sends its preflight request with no token.
    app.options(
      url,
      { config: { access: 'anyone', origins }, schema: { hide: true, response: { 204: noContent } } },
      (_request, reply) => reply.code(204).send(),
    );
  }
}
