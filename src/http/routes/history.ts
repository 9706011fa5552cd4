import { z } from 'zod';
import { tenantToList } from '../../privileges/context';
import { roleNotFound } from '../../roles/validate';
import { listStates } from '../../store/history/states';
import { userNotFound } from '../../store/read/directory';
import { listEnding } from '../../store/read/ending';
import { listMembers } from '../../store/read/members';
import type { Page } from '../../store/read/page';
import { assertMayAskAbout, mayReadUsers, READS_ROLES, READS_USERS } from '../access';
import { ANSWER_LIMITS } from '../large-answers';
import * as answers from '../schemas/answers';
import { atQuery, filter, idParams, pageOfItems, pageQuery } from '../schemas/common';
import type { Api, ApiDeps, Caller } from '../types';

const tags = ['history'];
const states = { tags, params: idParams, querystring: pageQuery };

/** Who wrote a state is shown only to those who may read users. */
function asShownTo<T extends { by?: string }>(caller: Caller, page: Page<T>): Page<T> {
  if (mayReadUsers(caller)) return page;
  return { ...page, items: page.items.map((state) => ({ ...state, by: undefined })) };
}

export function historyRoutes(app: Api, { db, directory }: Pick<ApiDeps, 'db' | 'directory'>): void {
  app.get(
    '/v1/users/:id/history',
    {
      config: { access: 'user' },
      schema: {
        ...states,
        operationId: 'listUserStates',
        summary: "A user's states, newest first",
        response: { 200: pageOfItems(answers.userState) },
      },
    },
    async ({ caller, params: { id }, query }) => {
      assertMayAskAbout(caller, [id]);
      return asShownTo(caller, (await listStates(db, { kind: 'user', id }, caller.context, query)) ?? userNotFound(id));
    },
  );

  app.get(
    '/v1/roles/:id/history',
    {
      config: { access: READS_ROLES },
      schema: {
        ...states,
        operationId: 'listRoleStates',
        summary: "A role's states, newest first",
        response: { 200: pageOfItems(answers.roleState) },
      },
    },
    async ({ caller, params: { id }, query }) =>
      asShownTo(caller, (await listStates(db, { kind: 'role', id }, caller.context, query)) ?? roleNotFound(id)),
  );

  app.get(
    '/v1/roles/:id/members',
    {
      config: { access: READS_USERS },
      schema: {
        tags: ['roles'],
        operationId: 'listMembers',
        summary: 'The active users who have a role, by any means and through any role below it',
        params: idParams,
        querystring: pageQuery.extend({ tenantId: filter, at: atQuery }),
        response: { 200: pageOfItems(answers.member) },
      },
    },
    ({ caller, params, query }) => listMembers(directory, caller.context, params.id, query, ANSWER_LIMITS.candidates),
  );

  app.get(
    '/v1/ending',
    {
      config: { access: READS_USERS },
      schema: {
        tags: ['privileges'],
        operationId: 'listEnding',
        summary: 'The users and grants that end between now and a time, soonest first',
        querystring: pageQuery.extend({
          before: z.string().describe('A time such as 2027-03-01T09:30:00Z. A date means its midnight in UTC.'),
          tenantId: filter,
        }),
        response: { 200: pageOfItems(answers.ending) },
      },
    },
    ({ caller, query }) => listEnding(db, { ...query, tenantId: tenantToList(query.tenantId, caller.context) }),
  );
}
