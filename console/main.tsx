import { render, type VNode } from 'preact';
import { useErrorBoundary, useRef } from 'preact/hooks';
import { LocationProvider, Route, Router, useLocation } from 'preact-iso/router';
import { hasToken, withQuery } from './api/client';
import { AuthoritiesPage } from './pages/authorities';
import { AuthorityPage } from './pages/authority';
import { FeedPage } from './pages/changes';
import { OverviewPage } from './pages/overview';
import { ProvidersPage } from './pages/providers';
import { ReviewPage } from './pages/review';
import { RolePage } from './pages/role';
import { RoleEditorPage } from './pages/role-editor';
import { RolesPage } from './pages/roles';
import { AwaitingPage, UnwrittenPage } from './pages/stuck';
import { UserPage } from './pages/user';
import { UsersPage } from './pages/users';
import { readForm } from './parts/forms';
import { Icon } from './parts/icons';
import { PageLayout } from './parts/layout';
import { Empty, Failure } from './parts/states';
import { Entity } from './parts/values';
import { signOut, useSession, WithSession } from './session';

const SECTIONS = {
  '': 'Overview',
  users: 'Users',
  roles: 'Roles',
  authorities: 'Authorities',
  changes: 'Changes',
  review: 'Review',
  providers: 'Providers',
};

function TopBar(): VNode {
  const { path, route } = useLocation();
  const { caller } = useSession();
  const [, , current = ''] = path.split('/');
  const sections = Object.entries(SECTIONS).filter(([section]) =>
    section === 'providers' ? caller === 'operator' : section || caller !== 'read token',
  );
  return (
    <header class="top">
      <a class="brand" href="/console">
        <img src="/console/assets/icon.svg" alt="" /> privsync
      </a>
      <nav aria-label="Sections">
        {sections.map(([section, label]) => (
          <a
            key={section}
            href={section ? `/console/${section}` : '/console'}
            aria-current={section === current ? 'true' : undefined}
          >
            {label}
          </a>
        ))}
      </nav>
      {path !== '/console/users' && (
        <form class="search" onSubmit={(event) => route(withQuery('/console/users', readForm(event)))}>
          <Icon name="search" />
          <input type="search" name="q" aria-label="Find a user" placeholder="Find a user" autocomplete="off" />
        </form>
      )}
      {hasToken() && (
        <div class="caller">
          {typeof caller === 'string' ? caller : <Entity kind="user" id={caller.userId} name={null} />}
          <button type="button" onClick={signOut}>
            Sign out
          </button>
        </div>
      )}
    </header>
  );
}

function NotFoundPage(): VNode {
  return (
    <PageLayout title="No such page">
      <div class="card">
        <Empty title="The console has nothing at this address">
          Go to the <a href="/console">overview</a>, or <a href="/console/users">find a user</a>.
        </Empty>
      </div>
    </PageLayout>
  );
}

function App(): VNode {
  const main = useRef<HTMLElement>(null);
  const [error, retry] = useErrorBoundary();
  // The browser does not know that the page has changed, so the keyboard and screen readers are led to its start.
  const focusPage = (): void => main.current?.focus({ preventScroll: true });
  return (
    <>
      <button type="button" class="skip" onClick={focusPage}>
        Skip to the content
      </button>
      <TopBar />
      <main ref={main} tabIndex={-1}>
        {error ? (
          <Failure error={error} retry={retry} />
        ) : (
          <Router onRouteChange={focusPage}>
            <Route path="/console" component={OverviewPage} />
            <Route path="/console/unwritten" component={UnwrittenPage} />
            <Route path="/console/awaiting" component={AwaitingPage} />
            <Route path="/console/users" component={UsersPage} />
            <Route path="/console/users/:id" component={UserPage} />
            <Route path="/console/roles" component={RolesPage} />
            <Route path="/console/roles/:id" component={RolePage} />
            <Route path="/console/roles/:id/edit" component={RoleEditorPage} />
            <Route path="/console/new-role" component={RoleEditorPage} />
            <Route path="/console/authorities" component={AuthoritiesPage} />
            <Route path="/console/authorities/:name" component={AuthorityPage} />
            <Route path="/console/changes" component={FeedPage} />
            <Route path="/console/review" component={ReviewPage} />
            <Route path="/console/providers" component={ProvidersPage} />
            <Route default component={NotFoundPage} />
          </Router>
        )}
      </main>
    </>
  );
}

render(
  <LocationProvider scope="/console">
    <WithSession>
      <App />
    </WithSession>
  </LocationProvider>,
  document.body,
);
