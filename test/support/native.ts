/** Node's own `require`. Unlike Jest's, it loads ES modules. */
export const nativeRequire = process.getBuiltinModule('node:module').createRequire(__filename);
