import { z } from 'zod';
import { isTooLongForId, MAX_ID_LENGTH } from '../../model/text';

const MAX_EVALUATIONS = 1000;

/** Taken as it came. A record schema would copy it, and lose a key named `__proto__`. */
const anyObject = z
  .unknown()
  .refine((value) => value === null || (typeof value === 'object' && !Array.isArray(value)), 'Must be an object')
  .meta({ type: 'object' })
  .optional();

const subject = z.object({ type: z.string(), id: z.string() });
const action = z.object({ name: z.string() });
const resource = z.object({ type: z.string(), id: z.string(), properties: anyObject });
export const page = z.object({ token: z.string().nullish(), limit: z.int().min(0).nullish() }).nullish();

const context = anyObject.describe('`privsync: {serverId, accountId}` names the server and the account to ask in.');

const chosenId = z
  .string()
  .min(1)
  .refine((id) => !isTooLongForId(id), `Must have at most ${MAX_ID_LENGTH} characters`)
  .nullish()
  .transform((id) => id ?? undefined);

/** The part of a context that is read. It is strict, since a misspelt key that was ignored would change the answer. */
export const knownContext = z.object({
  privsync: z.strictObject({ serverId: chosenId.optional(), accountId: chosenId.optional() }).nullish(),
});

export const evaluation = z.object({ subject, action, resource, context });
export type Evaluation = z.output<typeof evaluation>;

/** The first four keys are defaults for the items. They are validated later, after being merged into each item. */
export const evaluations = z.object({
  subject: anyObject,
  action: anyObject,
  resource: anyObject,
  context,
  evaluations: z.array(z.unknown()).max(MAX_EVALUATIONS).nullish(),
  options: z
    .object({ evaluations_semantic: z.enum(['execute_all', 'deny_on_first_deny', 'permit_on_first_permit']).nullish() })
    .nullish(),
});

export const subjectSearch = evaluation.extend({ subject: subject.omit({ id: true }), page });
export const actionSearch = evaluation.omit({ action: true }).extend({ page });

export const decision = z.object({ decision: z.boolean(), context: z.object({ reason: z.string() }).optional() });
export type Decision = z.output<typeof decision>;
export const decisions = z.union([z.object({ evaluations: z.array(decision) }), decision]);

const nextPage = z.object({ next_token: z.string() });
export const subjects = z.object({ results: z.array(subject), page: nextPage });
export const actions = z.object({ results: z.array(action), page: nextPage });
