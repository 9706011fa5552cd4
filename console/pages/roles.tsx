import type { VNode } from 'preact';
import { useMemo } from 'preact/hooks';
import type { Role } from '../../src/model/entities';
import { groupBy } from '../../src/model/order';
import { childRoles } from '../../src/privileges/ancestry';
import { getAll } from '../api/client';
import { useLoad } from '../api/hooks';
import { useQuery } from '../location';
import { type Box, layOutFamilies, type Roles, withAncestors } from '../model/forest';
import { matcher } from '../model/format';
import { Family, RoleBox } from '../parts/family';
import { SearchField } from '../parts/forms';
import { Card, PageLayout } from '../parts/layout';
import { Empty, Loaded, Some } from '../parts/states';
import { useRoleWrites } from '../session';

/** Limits the number of boxes drawn over all the families together, so the last family shown may be cut short. */
function Families({ title, hint, families }: { title: string; hint: string; families: Box[][] }): VNode | null {
  if (families.length === 0) return null;
  const boxes = families.flatMap((family) => family.map((box) => ({ box, family })));
  return (
    <Card title={title} count={boxes.filter(({ box }) => box.role).length}>
      <p class="hint">{hint}</p>
      <Some of={boxes} first={60}>
        {(shown) =>
          [...groupBy(shown, ({ family }) => family).values()].map((some) => (
            <Family key={some[0].box.id} boxes={some.map(({ box }) => box)} />
          ))
        }
      </Some>
    </Card>
  );
}

function Forest({ roles, typed }: { roles: Roles; typed?: string }): VNode {
  const { broken, sound, lone } = useMemo(() => {
    const matches = matcher(typed);
    const found = [...roles.values()].filter(({ id, name }) => matches(id, name));
    const kinds = groupBy(layOutFamilies(roles, withAncestors(roles, found)), (family) => {
      if (family.some(({ problem }) => problem)) return 'broken';
      return family.some(({ id }) => childRoles(roles).has(id)) ? 'sound' : 'lone';
    });
    return {
      broken: kinds.get('broken') ?? [],
      sound: kinds.get('sound') ?? [],
      lone: kinds.get('lone')?.flat() ?? [],
    };
  }, [roles, typed]);

  if (broken.length + sound.length + lone.length === 0) {
    return (
      <div class="card">
        {roles.size > 0 ? (
          <Empty title="No role matches">Try a shorter part of its name or id.</Empty>
        ) : (
          <Empty title="No roles yet">
            Connect a broker, or load them with <code>privsync import</code>.
          </Empty>
        )}
      </div>
    );
  }
  return (
    <>
      <Families
        title="With a break or a cycle"
        hint="A role that is marked broken grants nothing, not even its own permissions. Mend its chain at the source."
        families={broken}
      />
      <Families
        title="Inheritance"
        hint="An arrow leads to a role that inherits. Each count is of a role’s own permissions."
        families={sound}
      />
      {lone.length > 0 && (
        <Card title="With no parent or child" count={lone.length}>
          <Some of={lone} first={24}>
            {(shown) => (
              <ul class="boxes">
                {shown.map((box) => (
                  <li key={box.id}>
                    <RoleBox box={box} />
                  </li>
                ))}
              </ul>
            )}
          </Some>
        </Card>
      )}
    </>
  );
}

export function RolesPage(): VNode {
  const { query } = useQuery();
  const may = useRoleWrites();
  const roles = useLoad('roles', (signal) => getAll<Role>('/v1/roles', signal));
  return (
    <PageLayout
      title="Roles"
      about="Which role inherits from which, and where a chain is broken."
      actions={
        <>
          <SearchField name="q" label="Filter roles" />
          {may.create && (
            <a class="button" href="/console/new-role">
              New role
            </a>
          )}
        </>
      }
    >
      <Loaded from={roles}>{(data) => <Forest key={query.q} roles={data} typed={query.q} />}</Loaded>
    </PageLayout>
  );
}
