const START = Date.parse('2026-01-01T00:00:00Z');

/** A timestamp, some seconds into 2026. */
export const at = (seconds: number) => new Date(START + seconds * 1000).toISOString();

const builder =
  (_class: string) =>
  (id: string, fields: object = {}, seconds = 1) => ({
    _class,
    _operationType: 'UPDATE',
    _timestamp: at(seconds),
    id,
    ...fields,
  });

export const user = builder('AdminUser');
export const role = builder('AdminRole');
export const server = builder('AuthorizationServer');
export const account = builder('Account');

/** By default its id is its name. */
export const permission = (id: string, fields: object = {}, seconds = 1) =>
  builder('AdminPermission')(id, { name: id, ...fields }, seconds);

export const DELETE = { _operationType: 'DELETE' };

export const restricted = (key: 'roleId' | 'permissionId', id: string, type: string, ...targets: string[]) => ({
  [key]: id,
  restrictionType: type,
  restrictionTargets: targets,
});

/** Objects become JSON. Text is taken as it is, so that it can be broken. */
export const toText = (message: unknown) => (typeof message === 'string' ? message : JSON.stringify(message));

export const toLines = (messages: unknown[]) => messages.map((message) => `${toText(message)}\n`).join('');

/** A Spring AMQP batch: each message after its length. */
export const toBatch = (messages: unknown[]) =>
  Buffer.concat(
    messages.flatMap((message) => {
      const bytes = Buffer.isBuffer(message) ? message : Buffer.from(toText(message));
      return [Buffer.from(bytes.length.toString(16).padStart(8, '0'), 'hex'), bytes];
    }),
  );

export const range = (length: number) => Array.from({ length }, (_, index) => index);

/** Roles r0 to r(length - 1), each the child of the one before. Only r0 has a permission. */
export const chainOfRoles = (length: number, permissionId: string) =>
  range(length).map((n) => role(`r${n}`, n === 0 ? { permissionIds: [permissionId] } : { parentRoleId: `r${n - 1}` }));
