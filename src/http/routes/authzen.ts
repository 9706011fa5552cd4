import { z } from 'zod';
import { type Access, resolveAccess } from '../../privileges/access';
import { allowedAuthorities, isAllowed } from '../../privileges/check';
import type { Scope } from '../../privileges/reach';
import type { Resources } from '../../resources';
import { listHolders } from '../../store/holders';
import { MAX_PAGE_SIZE, type PageRequest, pageOf } from '../../store/page';
import { assertMayAskAbout, findSubject, READS_USERS } from '../access';
import { invalidRequest } from '../problems';
import * as schemas from '../schemas/authzen';
import type { Api, Caller } from '../types';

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

/** The resource's type and id, and each of its properties that is a string or lists strings. */
function scopeOf({ type, id, properties }: schemas.Evaluation['resource']): Scope {
  const pairs = Object.entries(properties ?? {}).flatMap(([key, value]) =>
    [value].flat().flatMap((target) => (typeof target === 'string' ? [{ type: key, target }] : [])),
  );
  return [{ type, target: id }, ...pairs];
}

function pageRequest(page?: { token?: string | null; limit?: number | null } | null): PageRequest {
  return { cursor: page?.token, limit: Math.min(page?.limit || MAX_PAGE_SIZE, MAX_PAGE_SIZE) };
}

function toProblem({ issues }: z.ZodError): Error {
  return invalidRequest(issues.map(({ path, message }) => ({ field: path.join('.') || 'evaluation', message })));
}

export function authzenRoutes(app: Api, { directory, settings }: Resources): void {
  async function accessOf(caller: Caller, userId: string): Promise<Access | undefined> {
    const subject = await findSubject(directory, caller, userId);
    return subject && resolveAccess(subject);
  }

  /** The evaluator reads each user once. An unknown user is a denial. */
  function evaluatorFor(caller: Caller): (asked: schemas.Evaluation) => Promise<{ decision: boolean }> {
    const known = new Map<string, Access | undefined>();
    return async ({ subject, action, resource }) => {
      if (!known.has(subject.id)) known.set(subject.id, await accessOf(caller, subject.id));
      const access = known.get(subject.id);
      return { decision: access !== undefined && isAllowed(access, action.name, scopeOf(resource)) };
    };
  }

  app.addHook('onSend', (request, reply, _payload, done) => {
    const requestId = request.headers['x-request-id'];
    if (requestId) reply.header('x-request-id', requestId);
    done();
  });

  app.post(
    ENDPOINTS.access_evaluation_endpoint,
    {
      config,
      schema: { tags, summary: 'One decision', body: schemas.evaluation, response: { 200: schemas.decision } },
    },
    ({ caller, body }) => evaluatorFor(caller)(body),
  );

  app.post(
    ENDPOINTS.access_evaluations_endpoint,
    {
      config,
      schema: { tags, summary: 'Many decisions', body: schemas.evaluations, response: { 200: schemas.decisions } },
    },
    async ({ caller, body: { evaluations: items, options, ...defaults } }) => {
      const evaluate = evaluatorFor(caller);
      if (!items?.length) {
        const single = schemas.evaluation.safeParse(defaults);
        if (!single.success) throw toProblem(single.error);
        return evaluate(single.data);
      }

      const isObject = (item: unknown): item is object =>
        typeof item === 'object' && item !== null && !Array.isArray(item);
      const asked = items.map((item) => schemas.evaluation.safeParse(isObject(item) ? { ...defaults, ...item } : item));
      for (const { data } of asked) if (data) assertMayAskAbout(caller, data.subject.id);
      const evaluations: z.input<typeof schemas.decision>[] = [];
      for (const item of asked) {
        const result = item.success
          ? await evaluate(item.data)
          : { decision: false, context: { reason: toProblem(item.error).message } };
        evaluations.push(result);
        if (result.decision === STOPS_AT[options?.evaluations_semantic ?? 'execute_all']) break;
      }
      return { evaluations };
    },
  );

  app.post(
    ENDPOINTS.search_subject_endpoint,
    {
      config: { access: READS_USERS },
      schema: { tags, summary: 'Who may do this', body: schemas.subjectSearch, response: { 200: schemas.subjects } },
    },
    async ({ caller, body: { subject, action, resource, page } }) => {
      const options = {
        ...pageRequest(page),
        tenantId: caller.context.tenantId ?? undefined,
        scope: scopeOf(resource),
      };
      const { items, nextCursor } = await listHolders(directory, action.name, options);
      return {
        results: items.map(({ userId }) => ({ type: subject.type, id: userId })),
        page: { next_token: nextCursor ?? '' },
      };
    },
  );

  app.post(
    ENDPOINTS.search_action_endpoint,
    {
      config,
      schema: { tags, summary: 'What may they do', body: schemas.actionSearch, response: { 200: schemas.actions } },
    },
    async ({ caller, body: { subject, resource, page } }) => {
      const access = await accessOf(caller, subject.id);
      const allowed = access ? allowedAuthorities(access, scopeOf(resource)) : [];
      const { items, nextCursor } = pageOf(allowed, pageRequest(page), (name) => name);
      return { results: items.map((name) => ({ name })), page: { next_token: nextCursor ?? '' } };
    },
  );

  app.get(
    '/.well-known/authzen-configuration',
    {
      config: { access: 'anyone' },
      schema: { tags, summary: 'Metadata', response: { 200: z.record(z.string(), z.string()) } },
    },
    async ({ protocol, host }) => {
      const base = settings.publicUrl?.replace(/\/+$/, '') ?? `${protocol}://${host}`;
      const endpoints = Object.entries(ENDPOINTS).map(([name, path]) => [name, base + path]);
      return { policy_decision_point: base, ...Object.fromEntries(endpoints) };
    },
  );
}
