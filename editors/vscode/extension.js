// Starts `rxn lsp`, and starts it again when the setting that names the command changes.
const { execFile } = require("node:child_process");
const vscode = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

async function start() {
  const command = vscode.workspace.getConfiguration("rxn").get("command");
  // With no input the server ends at once. If it cannot run, this shows the reason, such as a missing extra.
  const failure = await new Promise((resolve) => {
    execFile(command, ["lsp"], (error, _, stderr) => resolve(error && (stderr || error.message))).stdin?.end();
  });
  if (failure) {
    vscode.window.showErrorMessage(`Cannot run "${command} lsp" (see the setting rxn.command): ${failure}`);
    return;
  }
  const documentSelector = ["file", "untitled"].map((scheme) => ({ scheme, language: "rxn" }));
  client = new LanguageClient("rxn", "rxn", { command, args: ["lsp"] }, { documentSelector });
  await client.start();
}

async function stop() {
  if (client?.isRunning()) await client.stop();
}

exports.activate = (context) => {
  context.subscriptions.push(
    vscode.workspace.onDidChangeConfiguration((change) => {
      if (change.affectsConfiguration("rxn.command")) return stop().then(start);
    }),
  );
  return start();
};

exports.deactivate = stop;
