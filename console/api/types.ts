import type { User } from '../../src/model/entities';
import type { State } from '../../src/store/history/states';

/** A user as the API gives them. An archived one has only an id. */
export type UserAnswer = Partial<User> & { id: string; archived: boolean };

/** One state in a user's or a role's history. */
export type HistoryState = State<'user'> & State<'role'>;
