import { z } from 'zod';
import { FEED_LIMITS } from '../../feed/limits';
import { PrivsyncError } from '../../model/errors';
import { isUserInContext } from '../../privileges/context';
import { readFeed } from '../../reader/feed';
import { writeFeed } from '../../reader/feed-csv';
import { assertMay, READS_USERS } from '../access';
import { activeAccess } from '../callers';
import { status } from '../schemas/answers';
import { entityKey, filter, pageOfItems, pageQuery } from '../schemas/common';
import { sendCsv } from '../send-csv';
import type { Api, ApiDeps } from '../types';

const event = z.object({
  id: z.string(),
  time: z.string().describe('From when the change was in force'),
  userId: z.string(),
  tenantId: z.string().nullable(),
  status,
  gained: z.array(z.string()).describe('The first 20 authorities that hold on more than before'),
  gainedCount: z.number(),
  lost: z.array(z.string()).describe('The first 20 authorities that hold on less than before, or did for a moment'),
  lostCount: z.number().describe('It also counts a very long authority, tenantAccess and applications'),
  causes: z.array(entityKey).describe('The first 20 entities whose writes caused it'),
  approximate: z.literal(true).optional().describe('The change was too large to work out, so anything may be lost'),
});

const querystring = pageQuery.extend({
  cursor: z.string().optional().describe("An earlier page's nextCursor, or `now` for the end of the feed"),
  wait: z.coerce
    .number()
    .min(0)
    .max(FEED_LIMITS.waitSeconds)
    .optional()
    .describe('Seconds to hold an empty answer for'),
  userId: filter,
  tenantId: filter,
  only: z.literal('losses').optional().describe('Only the events with a loss, or a status other than active'),
  from: z.string().optional().describe('Only the events of this time or later. A date means its midnight in UTC.'),
  to: z.string().optional().describe('Only the events from before this time'),
  order: z.enum(['oldest', 'newest']).optional(),
  format: z
    .enum(['json', 'csv'])
    .optional()
    .describe('`csv` gives every event as one file, and takes no limit or wait'),
});

export function changeRoutes(app: Api, { db, directory }: Pick<ApiDeps, 'db' | 'directory'>): void {
  // A server that is stopping ends each long poll with an empty answer, so that none holds up the stop.
  const waits = new Set<AbortController>();
  app.addHook('preClose', async () => {
    for (const wait of waits) wait.abort();
  });

  app.get(
    '/v1/changes',
    {
      config: { access: READS_USERS },
      schema: {
        tags: ['privileges'],
        operationId: 'listChanges',
        summary: "The feed of changes to users' privileges",
        querystring,
        response: { 200: pageOfItems(event) },
      },
    },
    async ({ caller: { identity, context }, query }, reply) => {
      const tenantId = query.tenantId ?? context.tenantId ?? undefined;
      if (tenantId && !isUserInContext({ tenantId }, context)) {
        throw new PrivsyncError('FORBIDDEN', "A tenant's context sees only that tenant's events.");
      }
      if (query.format === 'csv') {
        if (query.limit || query.wait)
          throw new PrivsyncError('INVALID_REQUEST', 'CSV takes no `limit` and no `wait`.');
        return sendCsv(reply, 'changes.csv', writeFeed(db, { ...query, tenantId }));
      }
      const wait = new AbortController();
      waits.add(wait);
      reply.raw.once('close', () => wait.abort());
      const page = await readFeed(db, { ...query, tenantId, signal: wait.signal }).finally(() => waits.delete(wait));

      // The caller's own access may have been revoked while they waited.
      if (query.wait && typeof identity !== 'string') {
        const access = activeAccess(await directory.subject(identity.subject.userId));
        assertMay(access, READS_USERS);
        if (access.subject.user?.tenantId !== identity.subject.user?.tenantId) {
          throw new PrivsyncError('FORBIDDEN', 'You were moved to another tenant while you waited.');
        }
      }
      return page;
    },
  );
}
