import { Readable } from 'node:stream';
import type { FastifyReply } from 'fastify';
import { createPacer } from '../async/pace';
import type { PrivilegeSummary } from '../model/summary';
import type { AnswerLimits } from '../reader/questions';

/** One process serves every caller, so over HTTP an answer that can outgrow what is stored has a limit. */
export const ANSWER_LIMITS: AnswerLimits = { paths: { roles: 50_000, targets: 500_000 }, candidates: 100_000 };

/** Writing this many targets takes a few milliseconds. */
const MAX_TARGETS_AT_ONCE = 100_000;

/** A list is sent in pieces of about this many characters. */
const PIECE_LENGTH = 1_000_000;

const JSON_TYPE = 'application/json; charset=utf-8';

function countTargets({ restrictedAuthorities }: PrivilegeSummary): number {
  let count = 0;
  for (const byType of Object.values(restrictedAuthorities)) {
    for (const targets of Object.values(byType)) count += targets.length;
  }
  return count;
}

async function* inPieces({ restrictedAuthorities, problems, ...head }: PrivilegeSummary): AsyncIterable<string> {
  const pace = createPacer();
  yield `${JSON.stringify(head).slice(0, -1)},"restrictedAuthorities":{`;
  for (const [index, [authority, targets]] of Object.entries(restrictedAuthorities).entries()) {
    await pace();
    yield `${index > 0 ? ',' : ''}${JSON.stringify(authority)}:${JSON.stringify(targets)}`;
  }
  yield `},"problems":${JSON.stringify(problems)}}`;
}

/**
 * A summary repeats a user's targets for each authority, so it can be far larger than what is stored. It cannot be cut,
 * since a part could read as more access. A large one is therefore written in pieces, as fast as the caller reads.
 */
export function sendSummary(reply: FastifyReply, summary: PrivilegeSummary): FastifyReply {
  if (countTargets(summary) <= MAX_TARGETS_AT_ONCE) return reply.send(summary);
  return reply.type(JSON_TYPE).send(Readable.from(inPieces(summary), { objectMode: false }));
}

async function* resultsInPieces(results: Iterable<object>): AsyncGenerator<string, undefined> {
  const pace = createPacer();
  let [piece, separator] = ['{"results":[', ''];
  for (const result of results) {
    piece += separator + JSON.stringify(result);
    separator = ',';
    if (piece.length >= PIECE_LENGTH) {
      yield piece;
      piece = '';
    }
    await pace();
  }
  yield `${piece}]}`;
}

/** Each result may repeat all of a user's targets, so results are worked out only as fast as the caller reads them. */
export async function sendResults(reply: FastifyReply, results: Iterable<object>): Promise<FastifyReply> {
  const pieces = resultsInPieces(results);
  const { value: first = '' } = await pieces.next();
  if (first.length < PIECE_LENGTH) return reply.type(JSON_TYPE).send(first);
  const stream = Readable.from(pieces, { objectMode: false });
  stream.unshift(first);
  return reply.type(JSON_TYPE).send(stream);
}
