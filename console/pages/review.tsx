import type { TargetedEvent, VNode } from 'preact';
import { useState } from 'preact/hooks';
import { type Download, download, withQuery } from '../api/client';
import { useAction } from '../api/hooks';
import { useQuery } from '../location';
import { toApiTime } from '../model/format';
import { DayPicker, PastNotice, QueryField, readForm } from '../parts/forms';
import { Icon } from '../parts/icons';
import { Card, Notice, PageLayout, Table } from '../parts/layout';
import { Failure } from '../parts/states';

const COLUMNS = {
  'userId, name, username, email': 'Who it is, with today’s names',
  'tenantId, status': 'Their tenant, and whether they are active, locked or inactive',
  'authority, scope, account': 'What they hold, and where. A user who holds nothing has one row, with these empty.',
  via: 'The roles or grants to remove to take it away',
  validUntil: 'When it ends by itself, if it does',
  reviewedAt: 'The exact time that the file is about',
};

export function ReviewPage(): VNode {
  const { query, setQuery } = useQuery();
  const action = useAction();
  const [saved, setSaved] = useState<Download>();

  function submit(event: TargetedEvent<HTMLFormElement>): void {
    const { tenantId, authority } = readForm(event);
    setQuery({ tenantId, authority }, { replace: true });
    action.run(async () => {
      setSaved(undefined);
      setSaved(await download(withQuery('/v1/review', { tenantId, authority, at: toApiTime(query.at), full: 'true' })));
    });
  }

  return (
    <PageLayout
      title="Review"
      about="Everyone and all that they hold, now or on a date, as a file for a spreadsheet."
      actions={<DayPicker />}
    >
      <PastNotice />
      {action.error && <Failure error={action.error} />}
      <Card title="Access review">
        <div role="status" class="outcome">
          {saved && (
            <Notice tone={saved.warning ? 'warn' : 'good'} title={`Saved ${saved.fileName}`}>
              {saved.warning && <p>{saved.warning}</p>}
            </Notice>
          )}
        </div>
        <form class="query" onSubmit={submit}>
          <QueryField name="tenantId" label="Tenant" placeholder="All" />
          <QueryField name="authority" label="Authority" placeholder="All" />
          <button type="submit" class="primary">
            <Icon name="download" /> {action.isBusy ? 'Downloading…' : 'Download review (CSV)'}
          </button>
        </form>
        <Table columns={['Columns', 'What they say']}>
          {Object.entries(COLUMNS).map(([names, meaning]) => (
            <tr key={names}>
              <td>
                <code>{names}</code>
              </td>
              <td>{meaning}</td>
            </tr>
          ))}
        </Table>
      </Card>
    </PageLayout>
  );
}
