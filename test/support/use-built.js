const { join, relative } = require('node:path');

const ROOT = join(__dirname, '../..');

/**
 * Gives a test the built module in place of the source that it imports. Node loads that once for all test files, and
 * keeps it optimised, where Jest's sandbox would compile it and its packages anew for each.
 */
exports.process = (_source, path) => {
  const built = join(ROOT, 'dist', relative(ROOT, path).replace(/\.ts$/, '.js'));
  return { code: `module.exports = (globalThis.nativeRequire ?? require)(${JSON.stringify(built)});` };
};
