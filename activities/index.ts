export { type BulkActivities, createBulkActivities } from './bulk';
export { createPrivilegeActivities, type PrivilegeActivities } from './privileges';
export { createSyncActivities, type SyncActivities, type WriteReport } from './sync';
