import type { ComponentChildren, VNode } from 'preact';
import { useId, useState } from 'preact/hooks';
import type { Rejection } from '../../src/model/change';
import { isUsableBy, type Permission, type Role } from '../../src/model/entities';
import { printable } from '../../src/model/text';
import { formatCount, matcher } from '../model/format';
import { useSession } from '../session';
import { Badge } from './layout';
import { Some } from './states';
import { Id } from './values';

export type Draft = Omit<Role, 'scim'>;

interface Props {
  draft: Draft;
  isNew: boolean;
  roles: ReadonlyMap<string, Role>;
  permissions: ReadonlyMap<string, Permission>;
  errors: Rejection[];
  onChange(changes: Partial<Draft>): void;
}

function FieldErrors({ id, errors }: { id: string; errors: Rejection[] }): VNode {
  return (
    <p id={id} class="field-error">
      {errors.map(({ message }) => printable(message)).join(' ')}
    </p>
  );
}

type TextFieldProps = Props & {
  field: Exclude<keyof Draft, 'permissionIds'>;
  label: string;
  children?: ComponentChildren;
};

/** `children` are suggestions, as options. */
function TextField({ field, label, children, draft, errors, onChange }: TextFieldProps): VNode {
  const id = useId();
  const own = errors.filter((error) => error.field === field);
  return (
    <div>
      <label class="field">
        <span>{label}</span>
        <input
          type="text"
          list={`${id}-options`}
          value={draft[field] ?? ''}
          autocomplete="off"
          aria-invalid={own.length > 0}
          aria-describedby={id}
          onInput={({ currentTarget }) => onChange({ [field]: currentTarget.value })}
        />
      </label>
      <datalist id={`${id}-options`}>{children}</datalist>
      <FieldErrors id={id} errors={own} />
    </div>
  );
}

function PermissionPicker({ draft, permissions, errors, onChange }: Props): VNode {
  const errorsId = useId();
  const [typed, setTyped] = useState('');
  // What the role had at the start stays on top, so that no row moves when it is ticked.
  const [atStart] = useState(draft.permissionIds);
  const chosen = new Set(draft.permissionIds);
  const usable = [...permissions.values()].filter((it) => isUsableBy(draft, it) || chosen.has(it.id));
  const matches = matcher(typed);
  const ids = [...new Set([...atStart, ...usable.map(({ id }) => id)])].filter((id) =>
    matches(id, permissions.get(id)?.name ?? null),
  );
  const toggle = (id: string): void => onChange({ permissionIds: chosen.delete(id) ? [...chosen] : [...chosen, id] });
  return (
    <fieldset aria-describedby={errorsId}>
      <legend>Own permissions ({formatCount(chosen.size)} chosen)</legend>
      <input
        type="search"
        aria-label="Filter permissions"
        placeholder="Filter permissions"
        value={typed}
        onInput={({ currentTarget }) => setTyped(currentTarget.value)}
      />
      <FieldErrors id={errorsId} errors={errors.filter(({ field }) => field === 'permissionIds')} />
      {ids.length === 0 && <p class="quiet">No permission matches. Permissions come from a source or an import.</p>}
      <Some key={typed} of={ids} first={15}>
        {(shown) =>
          shown.map((id) => {
            const name = permissions.get(id)?.name;
            return (
              <label key={id} class="choice">
                <input type="checkbox" checked={chosen.has(id)} onChange={() => toggle(id)} />
                <span>
                  {name && printable(name)} {name !== id && <Id>{id}</Id>}{' '}
                  {!name && <Badge tone="bad">missing or deleted</Badge>}
                </span>
              </label>
            );
          })
        }
      </Some>
    </fieldset>
  );
}

/** The fields of a role, each with the validator's errors for it. */
export function RoleFields(props: Props): VNode {
  const { draft, isNew, roles } = props;
  const { caller, tenantId } = useSession();
  const parents = [...roles.values()].filter((role) => role.id !== draft.id && isUsableBy(draft, role));
  return (
    <>
      <TextField {...props} field="name" label="Name" />
      {isNew && caller === 'operator' && <TextField {...props} field="id" label="Id (empty for a random one)" />}
      {isNew && !tenantId && <TextField {...props} field="tenantId" label="Tenant (empty for a global role)" />}
      <TextField {...props} field="parentRoleId" label="Parent’s id (empty for none)">
        {parents.map(({ id, name }) => (
          <option key={id} value={id} label={printable(name ?? id)} />
        ))}
      </TextField>
      <PermissionPicker {...props} />
    </>
  );
}
