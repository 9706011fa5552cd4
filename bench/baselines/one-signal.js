const { condition, defineSignal, setHandler } = require('@temporalio/workflow');

exports.oneSignal = async () => {
  let isSignalled = false;
  setHandler(defineSignal('go'), () => {
    isSignalled = true;
  });
  await condition(() => isSignalled);
};
