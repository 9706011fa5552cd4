import { createPacer } from '../async/pace';
import { PrivsyncError } from '../model/errors';
import type { PrivilegeSummary } from '../model/summary';
import { type Access, resolveAccess, type ServerAndAccount, type Subject } from '../privileges/access';
import { isAllowed, reachOfAuthority } from '../privileges/check';
import { GLOBAL_CONTEXT, isUserInContext, tenantToList } from '../privileges/context';
import { type Explanation, explain } from '../privileges/explain';
import type { Holder } from '../privileges/holders';
import type { PathLimits } from '../privileges/paths';
import { indexScope } from '../privileges/reach';
import { type SummaryOptions, summarize } from '../privileges/summary';
import { accessOnServer, type Filter, mayActIn, toFilter } from '../privileges/verdict';
import type { PastOptions } from '../store/history/instant';
import { type Directory, userNotFound } from '../store/read/directory';
import { type HoldersOptions, listHolders } from '../store/read/holders';
import type { Page } from '../store/read/page';
import { type GivenScope, readScope, readTenant } from './arguments';

interface Asked extends ServerAndAccount, PastOptions {
  /** The tenant that owns the resource. A user of any other tenant is then unknown. */
  tenantId?: string | null;
}

export interface CheckOptions extends Asked {
  /** The type and target pairs that describe the resource. Without any, the authority must hold everywhere. */
  scope?: GivenScope;
}

export interface FilterOptions extends Asked {
  /** The tenant that owns the rows. Null admits only global users. */
  tenantId: string | null;
}

type HoldersQuery = Omit<HoldersOptions, 'scope'> & Pick<CheckOptions, 'accountId' | 'scope'>;

type Reading = Asked & { ownAccounts?: boolean };

/** The questions about users. The library's reader and the HTTP routes both ask them here. */
export interface Questions {
  /** Throws `USER_NOT_FOUND` for a user who was never received, as `explain` does. */
  summary(userId: string, options?: Asked & SummaryOptions): Promise<PrivilegeSummary>;
  /** A user who was never received is denied. */
  check(userId: string, authority: string, options?: CheckOptions): Promise<boolean>;
  /** Where the user holds the authority. An unknown user holds it nowhere. */
  filter(userId: string, authority: string, options: FilterOptions): Promise<Filter>;
  explain(userId: string, authority: string, options?: CheckOptions): Promise<Explanation>;
  holders(authority: string, options?: HoldersQuery): Promise<Page<Holder>>;
}

/** What one answer may cost, where the process is shared with other callers. */
export interface AnswerLimits {
  paths: PathLimits;
  /** How many users a page of holders may examine. */
  candidates: number;
}

export function createQuestions(directory: Directory, context = GLOBAL_CONTEXT, limits?: AnswerLimits): Questions {
  /** A user who is outside the context, or foreign to the resource's tenant, is as if they had never been received. */
  async function subjectOf(userId: string, asked: Reading): Promise<Subject | undefined> {
    if (typeof userId !== 'string') throw new PrivsyncError('INVALID_REQUEST', "The user's id must be text.");
    const tenantId = readTenant('tenantId', asked.tenantId ?? null);
    const subject = await (asked.at === undefined
      ? directory.subject(userId, asked.accountId, asked.ownAccounts)
      : directory.subjectAt(asked.at, userId, asked));
    if (!subject || !isUserInContext(subject.user, context)) return undefined;
    return tenantId === null || mayActIn(subject.user, tenantId) ? subject : undefined;
  }

  const accessOfKnownUser = async (userId: string, asked: Reading): Promise<Access> =>
    resolveAccess((await subjectOf(userId, asked)) ?? userNotFound(userId), asked, context);

  return {
    async summary(userId, options = {}) {
      return summarize(await accessOfKnownUser(userId, options), options, createPacer());
    },
    async check(userId, authority, options = {}) {
      const scope = indexScope(readScope(options.scope ?? []));
      const subject = await subjectOf(userId, options);
      return subject !== undefined && isAllowed(resolveAccess(subject, options, context), authority, scope);
    },
    async filter(userId, authority, options) {
      const tenantId = readTenant('tenantId', options?.tenantId);
      const subject = await subjectOf(userId, options);
      const access = subject && mayActIn(subject.user, tenantId) && accessOnServer(subject, options, context);
      return toFilter(access ? reachOfAuthority(access, authority) : []);
    },
    async explain(userId, authority, options = {}) {
      const scope = readScope(options.scope ?? []);
      // A denial names the accounts in which the user does hold the authority.
      const access = await accessOfKnownUser(userId, { ...options, ownAccounts: true });
      return explain(access, authority, scope, limits?.paths);
    },
    async holders(authority, { accountId, scope, ...options } = {}) {
      const tenantId = tenantToList(options.tenantId, context);
      const among = { ...options, tenantId, scope: scope && readScope(scope) };
      return listHolders(directory, authority, among, { accountId, maxCandidates: limits?.candidates });
    },
  };
}
