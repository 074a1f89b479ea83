import {byId, element, meter, show, showFacts, showRows} from "./dom.js";
import {doneShare, progressLine, showFigures} from "./overview.js";
import {showUpload} from "./upload.js";
import {count, estimateFigure, percent, size, standingOf, whyServed} from "./words.js";

function peerRow(peer, pieces, most) {
  const [kind, standing] = standingOf(peer, pieces);
  const flow = (label, bytes, tint) => element("div.flow", {},
    element("span.quiet", {}, label), meter(bytes / most, tint), element("span", {}, size(bytes)));
  return element("li.peer", {},
    element("div.who", {},
      element("span.name", {}, peer.address),
      element("span.quiet", {}, element("bdi", {}, peer.client || "Unknown client"),
              pieces > 0 && ` · has ${percent(peer.pieces / pieces)}`)),
    element("div", {}, flow("Gave", peer.received, ""), flow("Took", peer.sent, "taken")),
    element("div.verdict", {},
      element(`span.badge.${kind}`, {}, standing), element("span", {}, whyServed(peer, pieces))));
}

function showPeers({peers, pieces}) {
  const most = Math.max(1, ...peers.flatMap(({sent, received}) => [sent, received]));
  const riders = peers.filter(({standing}) => standing === "will_not_pay").length;
  const ordered = [...peers].sort((a, b) => b.received - a.received || b.sent - a.sent);
  show(byId("peer-count"), `${peers.filter(({unchoked}) => unchoked).length} of ${peers.length} served` +
                           (riders > 0 ? ` · ${count(riders, "free-rider")}` : ""));
  showRows(byId("peers"), ordered.map((peer) => peerRow(peer, pieces, most)), "Nobody is connected.");
}

function showPieces({cells, pieces, piece_size: pieceSize, readers}) {
  const read = new Set(readers.map((at) => Math.floor(Math.floor(at / pieceSize) * cells.length / pieces)));
  show(byId("piece-count"), pieces > 0 ? `${pieces.toLocaleString("en")} × ${size(pieceSize)}` : "");
  show(byId("pieces"), ...[...cells].map((ninths, cell) =>
    element(read.has(cell) ? "i.read" : "i", {style: {"--held": ninths / 9}})));
  show(byId("readers"), read.size > 0 ? "A ring marks where a player is reading." : "");
}

function stopRow([who, {taken, until}]) {
  const end = new Date(1000 * until).toLocaleString([], {dateStyle: "medium", timeStyle: "short"});
  return element("li.stop", {},
    element("div.who", {},
      element("span.name", {}, who), element("span.quiet", {}, `Took ${size(taken)}; stopped until ${end}`)),
    element("button", {name: "readmit", value: who}, "Let in again"));
}

export function showTorrent(view) {
  document.title = `${view.name} · Plexus`;
  show(byId("name"), view.name || view.hash);
  show(byId("progress"), progressLine(view));
  const waits = view.stalled && (view.done < view.size || view.size === 0);
  const problem = view.error || (waits ? `Stalled: ${view.stalled}.` : "");
  show(byId("problem"), problem);
  byId("problem").hidden = !problem;
  showUpload(view, "this torrent’s");
  showFigures(view);
  showPeers(view);
  showPieces(view);
  const {sent, returned, passed_on: passedOn, answered, dialled} = view.walks;
  showFacts(byId("walks"), [["Started", sent], ["Came back", returned], ["Passed on", passedOn],
                            ["Answered", answered], ["Peers called on their word", dialled]]);
  show(byId("about-estimates"), view.choker.includes("aips")
    ? "What it has measured of the swarm, to fit the slots to it."
    : "Only --choker aips and plxu-aips make them.");
  showFacts(byId("estimates"), Object.entries(view.estimates).map(estimateFigure));
  showRows(byId("stops"), Object.entries(view.stops).map(stopRow), "It has stopped nobody.");
}

function fileRow(file, hash) {
  const address = `files/${hash}/${file.address}`;
  const part = file.done < file.size ? `${percent(doneShare(file))} of ` : "";
  return element("li.file", {},
    element("div.who", {},
      element("bdi.name", {title: file.path}, file.path.slice(file.path.indexOf("/") + 1)),
      element("span.quiet", {}, file.address ? part + size(file.size) : "Not chosen")),
    file.address && element("button", {name: "copy", value: address}, "Copy link"),
    file.address && element(file.plays ? "a.button.play" : "a.button",
                            {href: address, target: "_blank", rel: "noopener"}, file.plays ? "Play" : "Open"));
}

export function showFiles({files, count: all}, hash) {
  showRows(byId("files"), files.map((file) => fileRow(file, hash)), "The list of files has not come yet.");
  Object.assign(byId("playlist"), {name: "copy", value: `files/${hash}/`, hidden: all < 2});
  byId("more-files").hidden = files.length >= all;
}
