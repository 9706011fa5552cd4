import { z } from 'zod';
import { PrivsyncError } from '../../model/errors';
import { resolveAccess } from '../../privileges/access';
import { explain } from '../../privileges/explain';
import { summarize } from '../../privileges/summary';
import type { Resources } from '../../resources';
import { userNotFound } from '../../store/directory';
import { listHolders } from '../../store/holders';
import { readStoredUser } from '../../store/users';
import { assertMayAskAbout, findSubject, isInContext, READS_USERS } from '../access';
import * as answers from '../schemas/answers';
import { flag, idParams, pageOfItems, pageQuery, scopeQuery } from '../schemas/common';
import type { Api } from '../types';

// Queries are strict: a misspelt `strict` or `tenantId` that was ignored would give more than was asked for.
const setting = z.strictObject({ serverId: z.string().min(1).optional(), accountId: z.string().min(1).optional() });
const config = { access: 'user' } as const;
const tags = ['privileges'];

export function privilegeRoutes(app: Api, { db, directory, metrics }: Resources): void {
  app.get(
    '/v1/users/:id',
    { config, schema: { tags, summary: 'The stored user', params: idParams, response: { 200: answers.user } } },
    async ({ caller, params: { id } }) => {
      assertMayAskAbout(caller, id);
      const stored = await readStoredUser(db, id);
      if (!stored || !isInContext(stored.user, caller)) userNotFound(id);
      return { id, ...stored.user, version: stored.version, archived: !stored.user };
    },
  );

  app.get(
    '/v1/users/:id/privileges',
    {
      config,
      schema: {
        tags,
        summary: 'What a user may do',
        params: idParams,
        querystring: setting.extend({ strict: flag.optional(), explode: flag.optional() }),
        response: { 200: answers.summary },
      },
    },
    async ({ caller, params: { id }, query }) => {
      const startedAt = performance.now();
      const subject = (await findSubject(directory, caller, id, query.accountId)) ?? userNotFound(id);
      const summary = summarize(resolveAccess(subject, query), query);
      metrics.summaryLatency.observe((performance.now() - startedAt) / 1000);
      return summary;
    },
  );

  app.get(
    '/v1/users/:id/privileges/:authority',
    {
      config,
      schema: {
        tags,
        summary: 'Whether a user holds an authority, and why',
        params: idParams.extend({ authority: z.string() }),
        querystring: setting.extend({ scope: scopeQuery }),
        response: { 200: answers.explanation },
      },
    },
    async ({ caller, params: { id, authority }, query }) => {
      const subject = (await findSubject(directory, caller, id, query.accountId)) ?? userNotFound(id);
      return explain(resolveAccess(subject, query), authority, query.scope);
    },
  );

  app.get(
    '/v1/authorities/:authority/holders',
    {
      config: { access: READS_USERS },
      schema: {
        tags,
        summary: 'The users who hold an authority',
        params: z.object({ authority: z.string() }),
        querystring: pageQuery.extend({ tenantId: z.string().min(1).optional(), scope: scopeQuery }),
        response: { 200: pageOfItems(answers.holder) },
      },
    },
    async ({ caller, params, query }) => {
      const tenantId = query.tenantId ?? caller.context.tenantId ?? undefined;
      if (tenantId && !isInContext({ tenantId }, caller)) {
        throw new PrivsyncError('FORBIDDEN', "A tenant's context lists only that tenant's users.");
      }
      return listHolders(directory, params.authority, { ...query, tenantId });
    },
  );
}
