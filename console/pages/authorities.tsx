import type { VNode } from 'preact';
import { useMemo } from 'preact/hooks';
import type { Permission } from '../../src/model/entities';
import { sortedSet } from '../../src/model/order';
import { conferredBy } from '../../src/privileges/authorities';
import { getAll } from '../api/client';
import { useLoad } from '../api/hooks';
import { hrefs, useQuery } from '../location';
import { matcher } from '../model/format';
import { SearchField } from '../parts/forms';
import { Card, PageLayout } from '../parts/layout';
import { Empty, Loaded, Some } from '../parts/states';
import { Id } from '../parts/values';

async function loadAuthorities(signal: AbortSignal): Promise<string[]> {
  const permissions = await getAll<Permission>('/v1/permissions', signal);
  return sortedSet([...permissions.values()].flatMap(({ name }) => conferredBy(name)));
}

export function AuthoritiesPage(): VNode {
  const { query } = useQuery();
  const all = useLoad('authorities', loadAuthorities);
  const found = useMemo(() => {
    const matches = matcher(query.q);
    return all.data?.filter((name) => matches(name));
  }, [all.data, query.q]);
  return (
    <PageLayout
      title="Authorities"
      about="Everything that a permission can grant. Choose one to see who holds it."
      actions={<SearchField name="q" label="Filter authorities" />}
    >
      <Card title={query.q ? 'Matches' : 'All authorities'} count={found?.length}>
        <Loaded from={{ ...all, data: found }}>
          {(names) =>
            names.length === 0 ? (
              <Empty title="No authority is found">Shorten the filter, or have the source send its permissions.</Empty>
            ) : (
              <Some key={query.q} of={names} first={90}>
                {(shown) => (
                  <ul class="names">
                    {shown.map((name) => (
                      <li key={name}>
                        <a href={hrefs.authority(name)}>
                          <Id>{name}</Id>
                        </a>
                      </li>
                    ))}
                  </ul>
                )}
              </Some>
            )
          }
        </Loaded>
      </Card>
    </PageLayout>
  );
}
