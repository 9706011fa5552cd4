import { z } from 'zod';
import { allowedAuthorities } from '../../privileges/check';
import { indexScope } from '../../privileges/reach';
import { createSubjectFinder } from '../../reader/subjects';
import { listHolders } from '../../store/read/holders';
import { pageOf } from '../../store/read/page';
import { assertMayAskAbout, READS_USERS } from '../access';
import { publicUrlOf } from '../app';
import { createEvaluator, type Evaluator, meansUser, scopeOf, serverAndAccountOf } from '../authzen/evaluate';
import { searchPage } from '../authzen/paging';
import { ANSWER_LIMITS } from '../large-answers';
import * as schemas from '../schemas/authzen';
import type { Api, ApiDeps, Caller } from '../types';

const ENDPOINTS = {
  access_evaluation_endpoint: '/access/v1/evaluation',
  access_evaluations_endpoint: '/access/v1/evaluations',
  search_subject_endpoint: '/access/v1/search/subject',
  search_action_endpoint: '/access/v1/search/action',
};

/** The decision after which a batch stops. */
const STOPS_AT = { execute_all: undefined, deny_on_first_deny: false, permit_on_first_permit: true };

const config = { access: 'user' } as const;
const tags = ['AuthZEN'];

const NO_RESULTS = { items: [], nextCursor: null };

export function authzenRoutes(
  app: Api,
  { db, directory, settings }: Pick<ApiDeps, 'db' | 'directory' | 'settings'>,
): void {
  const { subjectTypes } = settings.callers;
  const find = createSubjectFinder(db, directory);
  const evaluatorFor = (caller: Caller): Evaluator => createEvaluator(find, caller, subjectTypes);

  app.addHook('onSend', (request, reply, _payload, done) => {
    const requestId = request.headers['x-request-id'];
    if (requestId) reply.header('x-request-id', requestId);
    done();
  });

  app.post(
    ENDPOINTS.access_evaluation_endpoint,
    {
      config,
      schema: {
        tags,
        operationId: 'evaluate',
        summary: 'One decision',
        body: schemas.evaluation,
        response: { 200: schemas.decision },
      },
    },
    ({ caller, body }) => evaluatorFor(caller).decideOne(body),
  );

  app.post(
    ENDPOINTS.access_evaluations_endpoint,
    {
      config,
      schema: {
        tags,
        operationId: 'evaluateMany',
        summary: 'Many decisions',
        body: schemas.evaluations,
        response: { 200: schemas.decisions },
      },
    },
    async ({ caller, body: { evaluations: items, options, ...defaults } }) => {
      const evaluator = evaluatorFor(caller);
      if (!items?.length) return evaluator.decideOne(defaults);
      const stopsAt = STOPS_AT[options?.evaluations_semantic ?? 'execute_all'];
      return { evaluations: await evaluator.decideMany(defaults, items, stopsAt) };
    },
  );

  app.post(
    ENDPOINTS.search_subject_endpoint,
    {
      config: { access: READS_USERS },
      schema: {
        tags,
        operationId: 'searchSubjects',
        summary: 'Who may do this',
        body: schemas.subjectSearch,
        response: { 200: schemas.subjects },
      },
    },
    async ({ caller, body: { page, ...query } }) => {
      const { subject, action, resource, context } = query;
      const search = { ...serverAndAccountOf(context), maxCandidates: ANSWER_LIMITS.candidates };
      const among = { tenantId: caller.context.tenantId ?? undefined, scope: scopeOf(resource) };
      const { items, nextToken } = await searchPage([query, caller.context], page, async (request) =>
        meansUser(subject.type, subjectTypes)
          ? listHolders(directory, action.name, { ...request, ...among }, search)
          : NO_RESULTS,
      );
      return {
        page: { next_token: nextToken },
        results: items.map(({ userId }) => ({ type: subject.type, id: userId })),
      };
    },
  );

  app.post(
    ENDPOINTS.search_action_endpoint,
    {
      config,
      schema: {
        tags,
        operationId: 'searchActions',
        summary: 'What may they do',
        body: schemas.actionSearch,
        response: { 200: schemas.actions },
      },
    },
    async ({ caller, body: { page, ...query } }) => {
      const { subject, resource, context } = query;
      const asked = serverAndAccountOf(context);
      assertMayAskAbout(caller, [subject.id]);
      const { items, nextToken } = await searchPage([query, caller.context], page, async (request) => {
        const access = await evaluatorFor(caller).accessOf({ subject, asked });
        const allowed = access ? allowedAuthorities(access, indexScope(scopeOf(resource))) : [];
        return pageOf(allowed, request, (name) => name);
      });
      return { page: { next_token: nextToken }, results: items.map((name) => ({ name })) };
    },
  );

  app.get(
    '/.well-known/authzen-configuration',
    {
      config: { access: 'anyone' },
      schema: {
        tags,
        operationId: 'getAuthzenConfiguration',
        summary: 'Metadata',
        response: { 200: z.record(z.string(), z.string()) },
      },
    },
    async (request) => {
      const base = publicUrlOf(request, settings);
      const endpoints = Object.entries(ENDPOINTS).map(([name, path]) => [name, base + path]);
      return { policy_decision_point: base, ...Object.fromEntries(endpoints) };
    },
  );
}
