import type { Command } from 'commander';
import type { PrivilegeSummary } from '../../model/summary';
import type { Explanation } from '../../privileges/explain';
import type { Holder } from '../../privileges/holders';
import type { Member } from '../../privileges/members';
import { path } from '../api-client';
import { clientCommand, openSession, repeatable } from '../client-command';
import { formatDecision, formatExplanation } from '../format/explanation';
import { formatHolder, formatMember, formatSummary } from '../format/summary';
import { printList } from '../output';

interface QuestionOptions {
  server?: string;
  account?: string;
  anyAccount?: boolean;
  tenant?: string;
  scope?: string[];
  strict?: boolean;
  at?: string;
}

export const withAt = (command: Command): Command =>
  command.option('--at <time>', 'answer as of this time, such as 2026-03-01T09:30:00Z; a date is its midnight in UTC');

const withAccount = (command: Command): Command =>
  command.option('--account <id>', "count users' roles on this account");

/** Adds a command that asks about one user, at some time, in some account and on some server. */
const userQuestion = (program: Command, usage: string, description: string): Command =>
  withAccount(withAt(clientCommand(program, usage, description))).option(
    '--server <id>',
    "take this server's defaults",
  );

const withScope = (command: Command): Command =>
  command.option(
    '--scope <type=target>',
    'a pair that describes the resource; may be repeated; write an = in the type as \\=',
    repeatable,
  );

function explainAction(
  format: (explanation: Explanation) => string,
): (...args: [string, string, QuestionOptions, Command]) => Promise<void> {
  return async (user, authority, { server, account, scope, at }, command) => {
    const { api, print, answerNo } = openSession(command);
    const query = { serverId: server, accountId: account, scope, at };
    const explanation = await api.call<Explanation>(path`/v1/users/${user}/privileges/${authority}`, { query });
    // Set first, so that a reader who closes the pipe early is still told no.
    if (!explanation.allowed) answerNo();
    print(explanation, format);
  };
}

async function printHolders(authority: string, options: QuestionOptions, command: Command): Promise<void> {
  const { tenant, account, anyAccount, scope, at } = options;
  const session = openSession(command);
  const url = path`/v1/authorities/${authority}/holders`;
  const query = { accountId: account, anyAccount, scope, at };
  async function* pages(): AsyncIterable<Holder[]> {
    // `global` means the users with no tenant, but a tenant may have that id too, so both are listed.
    yield* session.api.pages<Holder>(url, { ...query, tenantId: tenant });
    if (tenant === 'global') yield* session.api.pages<Holder>(url, { ...query, global: true });
  }
  await printList(session, pages(), formatHolder, 'Nobody holds it.');
}

export function addQuestionCommands(program: Command): void {
  userQuestion(program, 'summary <user>', 'what a user may do')
    .option('--strict', 'fail if any reference cannot be used')
    .action(async (user: string, { server, account, strict, at }: QuestionOptions, command: Command) => {
      const { api, print } = openSession(command);
      const query = { serverId: server, accountId: account, strict, at };
      print(await api.call<PrivilegeSummary>(path`/v1/users/${user}/privileges`, { query }), formatSummary);
    });

  withScope(userQuestion(program, 'check <user> <authority>', 'whether a user holds an authority')).action(
    explainAction(formatDecision),
  );

  withScope(userQuestion(program, 'explain <user> <authority>', 'why a user holds an authority, or not')).action(
    explainAction(formatExplanation),
  );

  withScope(withAccount(withAt(clientCommand(program, 'holders <authority>', 'the users who hold an authority'))))
    .option('--any-account', 'also those who hold it only in some account')
    .option('--tenant <id>', "only this tenant's users; `global` for those who have none")
    .action(printHolders);

  withAt(clientCommand(program, 'members <role>', 'the users who have a role, or one below it'))
    .option('--tenant <id>', "only this tenant's users")
    .action(async (role: string, { tenant, at }: QuestionOptions, command: Command) => {
      const session = openSession(command);
      const pages = session.api.pages<Member>(path`/v1/roles/${role}/members`, { tenantId: tenant, at });
      await printList(session, pages, formatMember, 'Nobody has it.');
    });
}
