const { TestEnvironment } = require('jest-environment-node');

/** Lends tests Node's own `require`. Unlike Jest's, it loads ES modules. */
module.exports = class extends TestEnvironment {
  constructor(...args) {
    super(...args);
    this.global.nativeRequire = require;
  }
};
