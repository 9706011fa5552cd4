import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { useLocation } from 'preact-iso/router';
import type { Impact } from '../../src/feed/impact';
import type { Permission, Role } from '../../src/model/entities';
import { printable } from '../../src/model/text';
import type { Page } from '../../src/store/read/page';
import { ApiError, call, get, getAll, urlPath, withQuery } from '../api/client';
import { useAction, useLoad } from '../api/hooks';
import type { HistoryState } from '../api/types';
import { hrefs } from '../location';
import { ImpactCard } from '../parts/impact';
import { Notice, PageLayout } from '../parts/layout';
import { type Draft, RoleFields } from '../parts/role-fields';
import { Failure, Loaded } from '../parts/states';
import { useRoleWrites, useSession } from '../session';

interface Editing {
  roles: ReadonlyMap<string, Role>;
  permissions: ReadonlyMap<string, Permission>;
  /** Absent for a new role. */
  stored?: { role: Role; etag: string; hasSource: boolean };
}

async function readStored(id: string, signal: AbortSignal): Promise<Editing['stored']> {
  const response = await call('GET', urlPath`/v1/roles/${id}`, signal);
  const { items } = await get<Page<HistoryState>>(urlPath`/v1/roles/${id}/history`, signal);
  const role: Role = await response.json();
  // A state from before release 0.3.0 has no `via`, and may have come from a source too.
  const hasSource = items.some(({ via }) => via === 'message' || via === 'bulk' || (!via && !role.scim));
  return { role, etag: response.headers.get('etag') ?? '', hasSource };
}

async function loadEditing(id: string | undefined, signal: AbortSignal): Promise<Editing> {
  const [roles, permissions, stored] = await Promise.all([
    getAll<Role>('/v1/roles', signal),
    getAll<Permission>('/v1/permissions', signal),
    id === undefined ? undefined : readStored(id, signal),
  ]);
  return { roles, permissions, stored };
}

function Refusal({ error, reload }: { error: Error; reload(): void }): VNode {
  const code = error instanceof ApiError ? error.code : '';
  if (code === 'UNREACHABLE' || code.endsWith('_UNAVAILABLE')) return <Failure error={error} />;
  const hasChanged = code === 'ROLE_CHANGED';
  return (
    <div role="alert">
      <Notice tone="bad" title="Nothing was saved">
        <p>{hasChanged ? 'The role has changed since you opened it.' : printable(error.message)}</p>
        {hasChanged && (
          <button type="button" onClick={reload}>
            Start again from the present role
          </button>
        )}
      </Notice>
    </div>
  );
}

type Method = 'POST' | 'PUT' | 'DELETE';

function Editor({ roles, permissions, stored, reload }: Editing & { reload(): void }): VNode {
  const { route } = useLocation();
  const { tenantId } = useSession();
  const may = useRoleWrites(stored?.role);
  const action = useAction();
  const [draft, setDraft] = useState<Draft>(
    stored?.role ?? { id: '', name: '', tenantId, parentRoleId: null, permissionIds: [] },
  );
  // An impact holds only for the draft that it was worked out for, so any edit takes it away.
  const [preview, setPreview] = useState<{ method: Method; draft: Draft; impact: Impact }>();
  const shown = preview?.draft === draft ? preview : undefined;

  function send(method: Method, query = {}): Promise<Response> {
    const url = stored ? urlPath`/v1/roles/${stored.role.id}` : '/v1/roles';
    const body = {
      ...draft,
      id: draft.id || undefined,
      tenantId: draft.tenantId || null,
      parentRoleId: draft.parentRoleId || null,
    };
    const headers = stored && { 'if-match': stored.etag };
    return call(method, withQuery(url, query), undefined, { headers, body: method === 'DELETE' ? undefined : body });
  }
  const tryOut = (method: Method): void =>
    action.run(async () => {
      setPreview(undefined);
      const { impact } = await (await send(method, { dryRun: 'true', impact: 'true' })).json();
      setPreview({ method, draft, impact });
    });
  const save = (method: Method): void =>
    action.run(async () => {
      setPreview(undefined);
      const response = await send(method);
      route(hrefs.role(stored?.role.id ?? (await response.json()).id));
    });

  const mayEdit = stored ? may.update : may.create;
  if (!mayEdit && !(stored && may.delete)) {
    return <Failure error={new ApiError('FORBIDDEN', 'You may not write this role.')} />;
  }
  return (
    <>
      {stored?.hasSource && (
        <Notice tone="warn" title="A source also writes this role">
          <p>Its next message or import replaces whatever you save here. Change the role at the source too.</p>
        </Notice>
      )}
      {stored?.role.scim && (
        <Notice tone="info" title="This role is a group of an identity provider">
          <p>The provider decides its name and its members. Its permissions and its parent are yours to set.</p>
        </Notice>
      )}
      <div class="columns">
        <form
          class="card editor"
          onSubmit={(event) => {
            event.preventDefault();
            tryOut(stored ? 'PUT' : 'POST');
          }}
        >
          {mayEdit && (
            <RoleFields
              {...{ draft, roles, permissions }}
              isNew={!stored}
              errors={action.error instanceof ApiError ? action.error.errors : []}
              onChange={(changes) => setDraft({ ...draft, ...changes })}
            />
          )}
          <div class="actions">
            {mayEdit && (
              <button type="submit" class={shown ? '' : 'primary'}>
                Review the change
              </button>
            )}
            {stored && may.delete && (
              <button type="button" onClick={() => tryOut('DELETE')}>
                Delete…
              </button>
            )}
          </div>
        </form>
        <div class="column" aria-live="polite">
          {action.isBusy && <p class="loading">Working…</p>}
          {action.error && <Refusal error={action.error} reload={reload} />}
          {shown && (
            <ImpactCard
              impact={shown.impact}
              isDelete={shown.method === 'DELETE'}
              onConfirm={() => save(shown.method)}
            />
          )}
        </div>
      </div>
    </>
  );
}

/** Creates a role or, with an id, edits or deletes one. Nothing is saved before its impact has been shown. */
export function RoleEditorPage({ id }: { id?: string }): VNode {
  const editing = useLoad(`edit/${id}`, (signal) => loadEditing(id, signal));
  const name = editing.data?.stored?.role.name || id;
  return (
    <PageLayout
      title={id === undefined ? 'New role' : `Edit ${name}`}
      under={
        id === undefined
          ? { href: '/console/roles', label: 'Roles' }
          : { href: hrefs.role(id), label: printable(name ?? id) }
      }
    >
      <Loaded from={editing}>{(data) => <Editor key={data.stored?.etag} {...data} reload={editing.reload} />}</Loaded>
    </PageLayout>
  );
}
