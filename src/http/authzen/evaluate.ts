import type { z } from 'zod';
import { createPacer } from '../../async/pace';
import { PrivsyncError } from '../../model/errors';
import type { Access, ServerAndAccount } from '../../privileges/access';
import { derived } from '../../privileges/catalog';
import { isAllowed } from '../../privileges/check';
import { isUserInContext } from '../../privileges/context';
import { indexScope, type Scope, type ScopeIndex, targetOf } from '../../privileges/reach';
import { createAccessResolver } from '../../privileges/verdict';
import { type FindSubject, findSubjects } from '../../reader/subjects';
import { assertMayAskAbout } from '../access';
import { invalidRequest } from '../errors';
import { type Decision, type Evaluation, evaluation, knownContext } from '../schemas/authzen';
import type { Caller } from '../types';

interface Asking {
  subject: Evaluation['subject'];
  asked: ServerAndAccount;
}

interface Question extends Asking {
  authority: string;
  scope: ScopeIndex;
}

/** Make one for each request, since it remembers the access that it has resolved. */
export interface Evaluator {
  /** Undefined for a subject that is no known user, or who cannot use the server. */
  accessOf(question: Asking): Promise<Access | undefined>;
  decideOne(body: unknown): Promise<Decision>;
  /** A malformed item is a denial. The list ends after the first decision that equals `stopsAt`. */
  decideMany(defaults: object, items: unknown[], stopsAt: boolean | undefined): Promise<Decision[]>;
}

export function meansUser(type: string, subjectTypes: readonly string[] | undefined): boolean {
  return subjectTypes?.includes(type) ?? true;
}

/** The resource's type and id, and each of its properties that is a string or an integer, or lists them. */
export function scopeOf({ type, id, properties }: Evaluation['resource']): Scope {
  const scope = [{ type, target: id }];
  for (const [key, value] of Object.entries(properties ?? {})) {
    for (const target of (Array.isArray(value) ? value : [value]).map(targetOf)) {
      if (target !== undefined) scope.push({ type: key, target });
    }
  }
  return scope;
}

function toRefusal({ issues }: z.ZodError, ...within: string[]): PrivsyncError {
  return invalidRequest(
    issues.map(({ path, message }) => ({ field: [...within, ...path].join('.') || 'evaluation', message })),
  );
}

// A batch's default resource and context are the same objects in every item. Reading each object once keeps the work
// linear in the size of the request.
const scopeIndexOf = derived((resource: Evaluation['resource']) => indexScope(scopeOf(resource)));
const readContext = derived((context: object): ServerAndAccount | PrivsyncError => {
  const { success, data, error } = knownContext.safeParse(context);
  return success ? (data.privsync ?? {}) : toRefusal(error, 'context');
});

export function serverAndAccountOf(context: unknown): ServerAndAccount {
  const asked = readContext(context ?? {});
  if (asked instanceof PrivsyncError) throw asked;
  return asked;
}

function readQuestion(body: unknown): Question | PrivsyncError {
  const { success, data, error } = evaluation.safeParse(body);
  if (!success) return toRefusal(error);
  const asked = readContext(data.context ?? {});
  if (asked instanceof PrivsyncError) return asked;
  // `scopeIndexOf` remembers by identity, so it gets the original resource and not the parser's copy.
  const scope = scopeIndexOf((body as Evaluation).resource);
  return { subject: data.subject, authority: data.action.name, scope, asked };
}

function decide({ authority, scope }: Question, access: Access | undefined): Decision {
  return { decision: access !== undefined && isAllowed(access, authority, scope) };
}

export function createEvaluator(
  find: FindSubject,
  caller: Caller,
  subjectTypes: readonly string[] | undefined,
): Evaluator {
  const { context } = caller;
  const resolve = createAccessResolver(context);

  /** Reads the users of all the questions together. The function then gives the access for each question. */
  async function readUsers<Q extends Asking>(questions: Q[]): Promise<(question: Q) => Access | undefined> {
    const aboutUsers = questions.filter(({ subject }) => meansUser(subject.type, subjectTypes));
    const found = await findSubjects(
      find,
      aboutUsers.map(({ subject, asked }) => ({
        person: { field: 'id', value: subject.id },
        accountId: asked.accountId,
      })),
    );
    const subjects = new Map(aboutUsers.map((question, index) => [question, found[index]]));
    return (question) => {
      const subject = subjects.get(question);
      const isKnown = typeof subject === 'object' && isUserInContext(subject.user, context);
      return isKnown ? resolve(subject, question.asked) : undefined;
    };
  }

  const accessOf = async (question: Asking): Promise<Access | undefined> => (await readUsers([question]))(question);

  return {
    accessOf,

    async decideOne(body) {
      const question = readQuestion(body);
      if (question instanceof PrivsyncError) throw question;
      assertMayAskAbout(caller, [question.subject.id]);
      return decide(question, await accessOf(question));
    },

    async decideMany(defaults, items, stopsAt) {
      const isObject = (item: unknown): item is object =>
        typeof item === 'object' && item !== null && !Array.isArray(item);
      const questions = items.map((item) => readQuestion(isObject(item) ? { ...defaults, ...item } : item));
      const wellFormed = questions.filter((question): question is Question => !(question instanceof PrivsyncError));
      const userIds = wellFormed.map(({ subject }) => subject.id);
      assertMayAskAbout(caller, userIds);
      const accessFor = await readUsers(wellFormed);

      const pace = createPacer();
      const decisions: Decision[] = [];
      for (const question of questions) {
        await pace();
        const result =
          question instanceof PrivsyncError
            ? { decision: false, context: { reason: question.message } }
            : decide(question, accessFor(question));
        decisions.push(result);
        if (result.decision === stopsAt) break;
      }
      return decisions;
    },
  };
}
