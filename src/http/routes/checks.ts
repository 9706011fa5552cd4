import { type Context, isUserInContext } from '../../privileges/context';
import { createAccessResolver, mayActIn, verdictOf } from '../../privileges/verdict';
import { createSubjectFinder, type Found, findSubjects } from '../../reader/subjects';
import { assertMayAskAbout } from '../access';
import { sendResults } from '../large-answers';
import { type Check, type CheckResult, checkResults, checks } from '../schemas/checks';
import type { Api, ApiDeps } from '../types';

const denial = (reason: CheckResult['reason'], userId: string | null = null): CheckResult => ({
  allowed: false,
  userId,
  filter: { kind: 'none' },
  reason,
});

function* judge(asked: readonly Check[], found: readonly Found[], context: Context): Iterable<CheckResult> {
  const resolve = createAccessResolver(context);
  for (const [index, check] of asked.entries()) {
    const subject = found[index] as Found;
    // The tenant is checked even if the name is ambiguous, so that `AMBIGUOUS_USER` reveals nothing of another tenant.
    const user = typeof subject === 'string' ? { tenantId: check.person.userTenantId ?? null } : subject.user;
    if (!isUserInContext(user, context) || !mayActIn(user, check.tenantId)) yield denial('UNKNOWN_USER');
    else if (typeof subject === 'string') yield denial(subject);
    else {
      const { userId } = subject;
      const access = resolve(subject, check);
      yield access ? { userId, ...verdictOf(access, check.authority, check.scope) } : denial('PROBLEM', userId);
    }
  }
}

export function checkRoutes(app: Api, { db, directory }: Pick<ApiDeps, 'db' | 'directory'>): void {
  const find = createSubjectFinder(db, directory);

  app.post(
    '/v1/checks',
    {
      config: { access: 'user' },
      schema: {
        tags: ['privileges'],
        operationId: 'check',
        summary: 'Whether each person may do a thing in a tenant, and where they may',
        description: 'The results are in the order of the checks. A denial is 200 too.',
        body: checks,
        response: { 200: checkResults },
      },
    },
    async ({ caller, body }, reply) => {
      const found = await findSubjects(find, body.checks);
      const userIds = found.map((subject) => (typeof subject === 'string' ? null : subject.userId));
      assertMayAskAbout(caller, userIds);
      return sendResults(reply, judge(body.checks, found, caller.context));
    },
  );
}
