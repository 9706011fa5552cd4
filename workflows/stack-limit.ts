// The SDK records a call stack for every promise, for the UI's Call Stack tab, and that is half of a workflow's time in
// the sandbox. Six frames still reach the step that waits. The build loads this before the sandbox freezes `Error`.
Error.stackTraceLimit = 6;
