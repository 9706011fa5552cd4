export { getPrivilegeSummary } from './get-privilege-summary';
export { importMessages } from './import-messages';
export { reconcileDump } from './reconcile-dump';
export { syncEntity } from './sync-entity';
