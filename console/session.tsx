import { type ComponentChildren, createContext, type TargetedEvent, type VNode } from 'preact';
import { useContext, useEffect, useState } from 'preact/hooks';
import type { ConsoleSession } from '../src/http/routes/console';
import type { Tenanted } from '../src/model/entities';
import { isMutableFromContext } from '../src/privileges/context';
import { type ApiError, forgetToken, hasToken, keepToken, UNAUTHENTICATED } from './api/client';
import { useGet } from './api/hooks';
import { readForm } from './parts/forms';
import { Notice, PageLayout } from './parts/layout';
import { Loaded } from './parts/states';

const NO_WRITES = { create: false, update: false, delete: false };

const Session = createContext<ConsoleSession>({
  caller: 'read token',
  tenantId: null,
  roleWrites: NO_WRITES,
  workflowsUrl: null,
});

export const useSession = (): ConsoleSession => useContext(Session);

/** What the caller may do to this role or, without one, to roles at all. */
export function useRoleWrites(role?: Tenanted): ConsoleSession['roleWrites'] {
  const session = useSession();
  return !role || isMutableFromContext(role, session) ? session.roleWrites : NO_WRITES;
}

/** The page is loaded afresh, so that nothing that the token fetched stays in memory. */
export function signOut(): void {
  forgetToken();
  location.reload();
}

function SignIn({ refusal, onToken }: { refusal: string; onToken: (token: string) => void }): VNode {
  const submit = (event: TargetedEvent<HTMLFormElement>): void =>
    onToken((readForm(event).token ?? '').replace(/^bearer\s+/i, ''));
  return (
    <PageLayout title="Sign in" about="This server needs a token. The console can do only what that token may.">
      <form class="card" onSubmit={submit}>
        {refusal && (
          <div role="alert">
            <Notice tone="bad" title="That token was refused">
              <p>{refusal} Paste another.</p>
            </Notice>
          </div>
        )}
        <label class="field">
          <span>Token</span>
          {/* A header cannot carry other characters than the pattern's. */}
          <input name="token" type="password" autocomplete="off" required pattern="[ -~]+" title="Printable ASCII" />
        </label>
        <button type="submit" class="primary">
          Sign in
        </button>
        <p class="quiet">
          Paste the operator’s token (<code>PRIVSYNC_API_TOKEN</code>), the read token (<code>PRIVSYNC_READ_TOKEN</code>
          ) or your own JWT. It is kept for this tab only, until you sign out or close it.
        </p>
      </form>
    </PageLayout>
  );
}

/** Draws its children once the server accepts the caller, and asks for a token whenever it does not. */
export function WithSession({ children }: { children: ComponentChildren }): VNode {
  const [attempt, setAttempt] = useState(0);
  // Undefined while no token is asked for, and empty if none has been tried.
  const [refusal, setRefusal] = useState<string>();
  const session = useGet<ConsoleSession>('/console/session', attempt);

  function refuse(reason: string): void {
    // Several calls can fail together. Only the first still finds a token, so its reason is the one that is kept.
    const told = hasToken() ? reason : '';
    forgetToken();
    setRefusal((earlier) => earlier ?? told);
  }

  useEffect(() => {
    const listener = (event: Event): void => refuse((event as CustomEvent<string>).detail);
    addEventListener(UNAUTHENTICATED, listener);
    return () => removeEventListener(UNAUTHENTICATED, listener);
  }, []);

  // A valid JWT that names no active user gets 403 and not 401, but another token is needed all the same.
  useEffect(() => {
    const error = session.error as ApiError | undefined;
    if (error?.code === 'FORBIDDEN' && hasToken()) refuse(error.message);
  }, [session.error]);

  function tryToken(token: string): void {
    keepToken(token);
    setRefusal(undefined);
    setAttempt(attempt + 1);
  }

  if (refusal === undefined && session.data && !session.isBusy) {
    return <Session.Provider value={session.data}>{children}</Session.Provider>;
  }
  return (
    <main class="gate">
      <p class="brand">
        <img src="/console/assets/icon.svg" alt="" /> privsync
      </p>
      {refusal === undefined ? (
        <Loaded from={{ ...session, data: undefined, error: session.isBusy ? undefined : session.error }}>
          {() => null}
        </Loaded>
      ) : (
        <SignIn refusal={refusal} onToken={tryToken} />
      )}
    </main>
  );
}
