import { PrivsyncError } from '../model/errors';
import type { PrivilegeSummary } from '../model/summary';
import { type Access, resolveAccess, type ServerAndAccount } from '../privileges/access';
import { isAllowed } from '../privileges/check';
import { type Context, GLOBAL_CONTEXT, isUserInContext, tenantToList } from '../privileges/context';
import { type Explanation, explain } from '../privileges/explain';
import type { Holder } from '../privileges/holders';
import type { PathLimits } from '../privileges/paths';
import { indexScope, type Scope } from '../privileges/reach';
import { type SummaryOptions, summarize } from '../privileges/summary';
import type { PastOptions } from '../store/history/instant';
import { type Directory, userNotFound } from '../store/read/directory';
import { type HoldersOptions, listHolders } from '../store/read/holders';
import type { Page } from '../store/read/page';

type Asked = ServerAndAccount & PastOptions;

export interface CheckOptions extends ServerAndAccount, PastOptions {
  /** The type and target pairs that describe the resource. Without any, the authority must hold everywhere. */
  scope?: Scope;
}

/** The questions about users. The library's reader and the HTTP routes both ask them here. */
export interface Questions {
  /** Throws `USER_NOT_FOUND` for a user who was never received, as `explain` does. */
  summary(userId: string, options?: Asked & SummaryOptions): Promise<PrivilegeSummary>;
  /** A user who was never received is denied. */
  check(userId: string, authority: string, options?: CheckOptions): Promise<boolean>;
  explain(userId: string, authority: string, options?: CheckOptions): Promise<Explanation>;
  holders(authority: string, options?: HoldersOptions & Pick<ServerAndAccount, 'accountId'>): Promise<Page<Holder>>;
}

/** What one answer may cost, where the process is shared with other callers. */
export interface AnswerLimits {
  paths: PathLimits;
  /** How many users a page of holders may examine. */
  candidates: number;
}

/** What a user has been granted. One who is outside the context is as if they had never been received. */
export async function readAccess(
  directory: Directory,
  context: Context,
  userId: string,
  asked: Asked,
): Promise<Access | undefined> {
  if (typeof userId !== 'string') throw new PrivsyncError('INVALID_REQUEST', "The user's id must be text.");
  const subject = await (asked.at === undefined
    ? directory.subject(userId, asked.accountId)
    : directory.subjectAt(asked.at, userId, asked));
  return subject && isUserInContext(subject.user, context) ? resolveAccess(subject, asked, context) : undefined;
}

export function createQuestions(directory: Directory, context = GLOBAL_CONTEXT, limits?: AnswerLimits): Questions {
  const accessOfKnownUser = async (userId: string, asked: Asked): Promise<Access> =>
    (await readAccess(directory, context, userId, asked)) ?? userNotFound(userId);

  return {
    async summary(userId, options = {}) {
      return summarize(await accessOfKnownUser(userId, options), options);
    },
    async check(userId, authority, options = {}) {
      const access = await readAccess(directory, context, userId, options);
      return access !== undefined && isAllowed(access, authority, indexScope(options.scope ?? []));
    },
    async explain(userId, authority, options = {}) {
      return explain(await accessOfKnownUser(userId, options), authority, options.scope, limits?.paths);
    },
    async holders(authority, { accountId, ...options } = {}) {
      const tenantId = tenantToList(options.tenantId, context);
      return listHolders(
        directory,
        authority,
        { ...options, tenantId },
        { accountId, maxCandidates: limits?.candidates },
      );
    },
  };
}
