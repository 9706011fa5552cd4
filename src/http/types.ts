import type {
  FastifyBaseLogger,
  FastifyInstance,
  RawReplyDefaultExpression,
  RawRequestDefaultExpression,
  RawServerDefault,
} from 'fastify';
import type { ZodTypeProvider } from 'fastify-type-provider-zod';
import type { Access } from '../privileges/access';
import type { Context } from '../roles/context';

/** Who may call a route. A user must hold the authority everywhere. The operator may call every route. */
export type AccessRule =
  | 'anyone'
  | 'operator'
  /** Any active user. The handler decides whom they may ask about. */
  | 'user'
  | { authority: string };

export interface Caller {
  /** What the calling user may do, as the store has it now. Null for the operator. */
  access: Access | null;
  context: Context;
}

export type Api = FastifyInstance<
  RawServerDefault,
  RawRequestDefaultExpression,
  RawReplyDefaultExpression,
  FastifyBaseLogger,
  ZodTypeProvider
>;

declare module 'fastify' {
  interface FastifyContextConfig {
    access?: AccessRule;
  }
  interface FastifyRequest {
    /** Set on every route that is not open to anyone. */
    caller: Caller;
  }
}
