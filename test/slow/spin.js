const { workflowInfo } = require('@temporalio/workflow');

exports.spin = async (ms) => {
  const { now } = workflowInfo().unsafe;
  for (const end = now() + ms; now() < end; );
  return 'done';
};
