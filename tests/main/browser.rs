//! The pages of `analyze` and `opt`, as headless Chromium shows them. `CHROMIUM` names the browser if it is not on `PATH`.
#![cfg(unix)]

use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use serde_json::{Value, json};

use crate::support::{self, ROOT, Workspace};

const FLAGS: &str = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
                     --disable-component-update --disable-sync --remote-debugging-pipe --window-size=1400,900";
const PATIENCE: Duration = Duration::from_secs(120);

fn find_chromium() -> Option<PathBuf> {
    let search_path = std::env::var_os("PATH").unwrap_or_default();
    let candidates = std::env::split_paths(&search_path)
        .flat_map(|folder| ["chromium", "chromium-browser"].map(|name| folder.join(name)));
    let named = std::env::var_os("CHROMIUM").filter(|name| !name.is_empty());
    named.map(PathBuf::from).or_else(|| { candidates }.find(|path| path.is_file()))
}

/// One tab, driven by the DevTools protocol over a pipe.
struct Browser {
    process: Child,
    messages: Receiver<Value>,
    session: Option<Value>,
    /// What the tab has reported since it began to load the page.
    events: Vec<Value>,
    folder: Workspace,
}

impl Browser {
    /// Where there is no Chromium, says that the test is skipped.
    fn start() -> Option<Browser> {
        let Some(chromium) = find_chromium() else {
            assert!(std::env::var_os("RHODITE_REQUIRE_TOOLS").is_none(), "Chromium is required, and is not on PATH");
            // Unlike `eprintln!`, this is not captured by the test runner.
            let _ = writeln!(std::io::stderr(), "skipped: Chromium is not on PATH, and CHROMIUM is not set");
            return None;
        };
        let folder = Workspace::with(&[]);
        let is_root = folder.path().metadata().unwrap().uid() == 0;
        // Chromium reads the protocol from descriptor 3 and writes it to 4.
        let mut process = Command::new("sh")
            .args(["-c", "exec \"$@\" 3<&0 4>&1 </dev/null >chromium.log 2>&1", "sh"])
            .arg(chromium)
            .args(FLAGS.split_whitespace().chain(is_root.then_some("--no-sandbox")))
            .arg(format!("--user-data-dir={}", folder.path().join("profile").display()))
            .current_dir(folder.path())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let (output, (sender, messages)) = (BufReader::new(process.stdout.take().unwrap()), channel());
        std::thread::spawn(move || {
            let mut texts = output.split(0).map_while(Result::ok);
            texts.try_for_each(|text| sender.send(serde_json::from_slice(&text).unwrap()))
        });
        let mut browser = Browser { process, messages, session: None, events: Vec::new(), folder };
        let tab = browser.call("Target.createTarget", json!({"url": "about:blank"}));
        let attached = browser.call("Target.attachToTarget", json!({"targetId": tab["targetId"], "flatten": true}));
        browser.session = Some(attached["sessionId"].clone());
        for domain in ["Page", "Runtime", "Log", "Network"] {
            browser.call(&format!("{domain}.enable"), json!({}));
        }
        Some(browser)
    }

    fn send(&mut self, method: &str, parameters: Value) {
        let mut request = json!({"id": 1, "method": method, "params": parameters});
        if let Some(session) = &self.session {
            request["sessionId"] = session.clone();
        }
        // If Chromium has gone, `receive` says why.
        let _ = self.process.stdin.as_mut().unwrap().write_all(format!("{request}\0").as_bytes());
    }

    fn receive(&self) -> Value {
        let failure = |cause| panic!("Chromium does not answer: {cause}\n{}", self.folder.read("chromium.log"));
        self.messages.recv_timeout(PATIENCE).unwrap_or_else(failure)
    }

    fn call(&mut self, method: &str, parameters: Value) -> Value {
        self.send(method, parameters);
        loop {
            let mut message = self.receive();
            if message.get("id").is_some() {
                assert!(message.get("error").is_none(), "{method}: {message}");
                return message["result"].take();
            }
            self.events.push(message);
        }
    }

    fn events_named<'a>(&'a self, method: &'a str) -> impl Iterator<Item = &'a Value> {
        self.events.iter().filter(move |event| event["method"] == method).map(|event| &event["params"])
    }

    /// The value of a JavaScript expression, in which `all(selector)` lists elements.
    #[track_caller]
    fn eval(&mut self, expression: &str) -> Value {
        let expression =
            format!("{{ const all = selector => [...document.querySelectorAll(selector)]; {expression} }}");
        let request = json!({"expression": expression, "returnByValue": true, "awaitPromise": true});
        let mut answer = self.call("Runtime.evaluate", request);
        assert!(answer.get("exceptionDetails").is_none(), "{expression}: {answer}");
        answer["result"]["value"].take()
    }

    /// Loads the page that the command prints, and checks what every page must satisfy.
    fn open(&mut self, folder: &Path, arguments: &[&str]) {
        let command = support::command(folder, &[arguments, &["--format", "html"]].concat());
        self.folder.write("page.html", support::finish(command, "").expect_status(0).stdout);
        let url = format!("file://{}", self.folder.path().join("page.html").display());
        self.events.clear();
        self.call("Page.navigate", json!({"url": url}));
        while self.events_named("Page.loadEventFired").next().is_none() {
            self.events.push(self.receive());
        }
        assert_eq!(self.eval(FAULTS), json!([]), "{arguments:?}");
        let requests: Vec<_> = self.events_named("Network.requestWillBeSent").collect();
        assert_eq!(requests.len(), 1, "the page loads more than itself: {requests:?}");
        for complaint in ["Runtime.exceptionThrown", "Log.entryAdded", "Page.javascriptDialogOpening"] {
            assert_eq!(self.events_named(complaint).next(), None);
        }
    }

    /// Clicks with the mouse on the shortest visible match of `selector` that has this text.
    #[track_caller]
    fn click(&mut self, selector: &str, text: &str) {
        let at = self.eval(&format!(
            "const found = all({selector:?}).filter(e => e.checkVisibility() && e.textContent.includes({text:?}));
             const [element] = found.sort((a, b) => a.textContent.length - b.textContent.length);
             element.scrollIntoView({{block: 'center'}});
             const box = element.getBoundingClientRect();
             {NEXT_FRAME}.then(() => [box.x + box.width / 2, box.y + box.height / 2])"
        ));
        for kind in ["mousePressed", "mouseReleased"] {
            let event = json!({"type": kind, "x": at[0], "y": at[1], "button": "left", "clickCount": 1});
            self.call("Input.dispatchMouseEvent", event);
        }
        self.eval(NEXT_FRAME);
    }

    /// Types into the filter, in place of what it holds.
    fn filter(&mut self, text: &str) {
        self.eval("all('#filter')[0].focus(); all('#filter')[0].select()");
        self.call("Input.insertText", json!({"text": text}));
        self.eval(NEXT_FRAME);
    }

    /// The text of each match of `selector` that is not folded away, with single spaces.
    fn shown(&mut self, selector: &str) -> Vec<String> {
        let text = "(e.innerText ?? e.textContent).trim().replace(/\\s+/g, ' ')";
        let texts = self.eval(&format!("all({selector:?}).filter(e => e.checkVisibility()).map(e => {text})"));
        serde_json::from_value(texts).unwrap()
    }

    #[track_caller]
    fn assert_shows(&mut self, selector: &str, start: &str) {
        let shown = self.shown(selector);
        assert!(shown.iter().any(|text| text.starts_with(start)), "no `{start}` in {selector}: {shown:#?}");
    }

    /// Whether the place that the last link led to is in the window, with nothing over it.
    fn sees_target(&mut self) -> bool {
        let expression = "const target = all(':target')[0], box = target.getBoundingClientRect();
                          target.contains(document.elementFromPoint(box.x + 5, box.y + 5))";
        self.eval(expression) == true
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        self.session = None;
        self.send("Browser.close", json!({}));
        while self.messages.recv_timeout(Duration::from_secs(10)).is_ok() {}
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

const NEXT_FRAME: &str = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))";

/// Lists what is wrong with the page as it is laid out.
const FAULTS: &str = r##"
    const faults = [], box = element => element.getBoundingClientRect();
    const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
    const within = (a, b) => b.left <= a.left && a.right <= b.right && b.top <= a.top && a.bottom <= b.bottom;
    const require = (holds, fault, element) => holds || faults.push(`${fault}: ${element?.outerHTML.slice(0, 200)}`);
    require(all('svg rect').length > 0, 'no graph');
    for (const graph of all('svg')) {
        const blocks = [...graph.querySelectorAll('rect')];
        for (const block of blocks) {
            require(box(block).width > 50 && box(block).height > 15, 'too small', block);
            require(within(box(block), box(graph)), 'cut off', block);
            require(blocks.every(other => other == block || !overlap(box(block), box(other))), 'overlaps', block);
            for (const row of block.parentNode.querySelectorAll('text'))
                require(box(row).width > 0 && within(box(row), box(block)), 'outside its block', row);
        }
        for (const edge of graph.querySelectorAll('path')) {
            const at = part => edge.getPointAtLength(part * edge.getTotalLength());
            require(within(box(edge), box(graph)), 'cut off', edge);
            require([0, 1].every(end => blocks.some(block => block.isPointInStroke(at(end)))), 'a loose end', edge);
            require(!blocks.some(block => block.isPointInFill(at(0.5))), 'crosses a block', edge);
        }
    }
    for (const {children: [left, right]} of all('section, body'))
        require(!overlap(box(left), box(right)), 'covers its neighbour', left);
    require(document.documentElement.scrollWidth <= innerWidth, 'wider than the window');
    require(new Set(all('[id]').map(element => element.id)).size == all('[id]').length, 'an id is repeated');
    for (const link of all('[href]')) {
        const target = link.getAttribute('href');
        require(target.startsWith('#') && document.getElementById(target.slice(1)), 'leads nowhere on the page', link);
    }
    for (const element of all('img, iframe, [src]')) require(false, 'foreign', element);
    require(all('script').length == all('.listing + script[type="application/json"]').length + 1, 'a foreign script');
    faults"##;

#[test]
fn choosing_a_statement_shows_its_facts_and_their_rules() {
    let Some(mut browser) = Browser::start() else { return };
    browser.open(Path::new(ROOT), &["analyze", "examples/sum.il"]);
    assert_eq!((browser.shown("svg rect").len(), browser.shown("svg path").len()), (4, 4));
    assert_eq!(browser.shown("svg > text"), ["T", "F"]);
    browser.assert_shows(".source li", "// Adds up the even numbers below 20.");
    assert!(browser.shown(".fact").is_empty());

    browser.click("svg text", "sum := 0");
    assert_eq!(browser.shown("details[open] summary code"), ["sum := 0;"]);
    assert!(browser.sees_target());
    let facts = browser.shown(".fact");
    let rule = facts.iter().find_map(|row| row.strip_prefix("constant(i, 0) rule ")?.strip_suffix(" at line 3"));
    let rule = rule.unwrap_or_else(|| panic!("{facts:#?}"));

    browser.click(".listing td a", &format!("rule {rule}"));
    browser.assert_shows(":target pre", &format!("rule {rule}:"));
    assert!(browser.sees_target());
    browser.click(".listing td a", "line 3");
    assert_eq!(browser.shown(":target"), ["i := 0;"]);
    assert!(browser.sees_target());

    browser.click("summary code", "print sum");
    browser.assert_shows(".fact", "range([i]; 10, 10)");
}

#[test]
fn the_filter_keeps_the_facts_that_have_every_word() {
    let Some(mut browser) = Browser::start() else { return };
    browser.open(Path::new(ROOT), &["analyze", "examples/sum.il"]);
    browser.filter("linear even");
    assert_eq!(browser.shown("summary code")[..2], ["even := i * 2;", "sum := sum + even;"]);
    assert_eq!(browser.shown("#matching"), ["4 of 9 statements"]);
    browser.click("summary code", "i := i + 1");
    let (old, new) = ("linear(even, i; 2, 0)", "linear(even, i; 2, -2)");
    assert_eq!(browser.shown(".fact code"), [old, old, new]);
    assert_eq!(browser.shown("th"), ["On reaching it", "No longer known after it", "New after it"]);

    // A whole name matches only itself, and anything else matches a part of a fact.
    browser.filter("isSet i");
    assert_eq!(browser.shown(".fact code"), ["isSet(i)"]);
    browser.filter("isS");
    assert_eq!(browser.shown(".fact code"), ["isSet(i)", "isSet(sum)", "isSet(even)"]);

    browser.filter("<img src=x>");
    assert!(browser.shown("summary").is_empty());
    browser.click("svg text", "print sum");
    assert_eq!(browser.shown("summary code"), ["print sum;"]);
    browser.filter(" ");
    assert_eq!(browser.shown("summary").len(), 9);
}

#[test]
fn a_large_page_has_the_facts_that_concern_each_statement() {
    let Some(mut browser) = Browser::start() else { return };
    let sets: String = (0..200).map(|at| format!("v{at} := n + {at};\n")).collect();
    let uses: String = (0..200).map(|at| format!("print v{at};\n")).collect();
    let workspace = Workspace::with(&[("p.il", &format!("proc main(n) {{\n{sets}{uses}}}"))]);
    for command in ["analyze", "opt"] {
        browser.open(workspace.path(), &[command, "p.il"]);
        browser.click("svg text", "print v150");
        assert!(browser.sees_target(), "{command}");
        browser.assert_shows(".fact", "linear(v150, n; 1, 150) rule shifted at line 152");
        assert!(browser.shown(".fact code").iter().all(|fact| fact.contains("v150")));
        browser.click(".listing td a", "line 152");
        assert!(browser.sees_target(), "{command}");
    }
    assert!(browser.eval("all('.kept').map(row => row.textContent).join()").to_string().contains("unchanged lines"));
}

#[test]
fn a_fact_is_traced_to_the_statement_that_last_concluded_it() {
    let Some(mut browser) = Browser::start() else { return };
    let program =
        "proc main(n) {\n x := 0;\n x := 0;\n p := &n;\n if n goto b else c;\n b: p := &y;\n c: print x + *p;\n}";
    browser.open(Workspace::with(&[("p.il", program)]).path(), &["analyze", "p.il"]);
    browser.click("summary code", "print");
    browser.assert_shows(".fact", "constant(x, 0) rule assign at line 3");
    browser.assert_shows(".fact", "mayPointTo(p, n) rule to_assigned at line 4");
    browser.assert_shows(".fact", "mayPointTo(p, y) rule to_assigned at line 6");
}

#[test]
fn a_damaged_drawing_is_noticed() {
    let Some(mut browser) = Browser::start() else { return };
    browser.open(Path::new(ROOT), &["analyze", "examples/sum.il"]);
    browser.eval("all('svg rect')[1].setAttribute('y', 10); all('svg rect')[3].setAttribute('height', 0)");
    let faults = browser.eval(FAULTS).to_string();
    for fault in ["overlaps", "too small", "outside its block", "a loose end"] {
        assert!(faults.contains(fault), "no `{fault}` in {faults}");
    }
}

#[test]
fn each_context_has_its_own_graph_and_facts() {
    let Some(mut browser) = Browser::start() else { return };
    browser.open(Path::new(ROOT), &["analyze", "examples/twice.il", "--context", "calls:1"]);
    for (context, fact) in [("main:2", "constant(x, 4)"), ("main:3", "constant(x, 10)")] {
        let id = browser.eval(&format!("all('h2').find(heading => heading.innerText.endsWith({context:?})).id"));
        let section = format!("#{} + section", id.as_str().unwrap());
        browser.click(&format!("{section} svg text"), "return x * 2");
        browser.assert_shows(&format!("{section} .fact"), fact);
    }
}

#[test]
fn the_page_of_opt_shows_edits_rules_and_facts() {
    let Some(mut browser) = Browser::start() else { return };
    browser.open(Path::new(ROOT), &["opt", "examples/invariant.il"]);
    assert_eq!(browser.shown("h1"), ["Optimisation of examples/invariant.il"]);
    browser.assert_shows(".removed", "- debug := 0; dead_assignment");
    browser.assert_shows(".added", "+ print step + i; mul_one");
    browser.assert_shows(".fired pre", "rewrite mul_one:");
    assert_eq!(browser.shown("svg .unreachable text"), ["trace:", "print i"]);
    browser.click("svg text", "if debug == 0");
    browser.assert_shows(".fact", "constant(debug, 0) rule ");
}

#[test]
fn other_languages_and_tangled_graphs_are_laid_out_in_wide_and_narrow_windows() {
    let Some(mut browser) = Browser::start() else { return };
    let block = |at: usize| format!("l{at}: x := read; if x goto l{} else l{};\n", at * 7 % 30, (at + 1) % 30);
    let long = format!("合計の値 := {}x;", "x * 1000 + ".repeat(30));
    let tangle = format!("proc main(x) {{\n{long}\n{}}}", (0..30).map(block).collect::<String>());
    let bril = "@main(n: int) {\n.top:\n b: bool = lt n n;\n br b .top .end;\n.end:\n print n b;\n}";
    let fibonacci = format!("{ROOT}/examples/textbook/fibonacci.while");
    let workspace = Workspace::with(&[("tangle.il", &tangle), ("p.bril", bril)]);
    for (command, width) in [("analyze", 1400), ("opt", 600)] {
        let window = json!({"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": false});
        browser.call("Emulation.setDeviceMetricsOverride", window);
        for (program, last) in [("tangle.il", "l29:"), ("p.bril", "print n"), (&fibonacci, "print calls")] {
            browser.open(workspace.path(), &[command, program]);
            browser.click("svg text", last);
            assert!(browser.sees_target() && !browser.shown(".fact").is_empty(), "{command} {program}");
        }
    }
}

#[test]
fn the_users_text_stays_text() {
    let Some(mut browser) = Browser::start() else { return };
    let markup = "</script></title></style><script>throw 1</script><img src=x>&amp;\"'";
    let (name, comment) = ("</title></script><img src=x>&amp;.il", format!("// {markup}"));
    let program = format!("{comment}\nproc main(lt) {{ p := &lt; print *p; }}");
    // Bril's JSON allows any text as a name.
    let bril = json!({"functions": [{"name": "main"}, {"name": markup, "instrs": [
        {"label": markup}, {"op": "const", "dest": markup, "type": "int", "value": 1}, {"op": "print", "args": [markup]},
    ]}]});
    let workspace = Workspace::with(&[(name, &program), ("p.json", &bril.to_string())]);
    for (command, subject) in [("analyze", "Facts of"), ("opt", "Optimisation of")] {
        browser.open(workspace.path(), &[command, name]);
        assert_eq!(browser.eval("document.title"), format!("{subject} {name}"));
        assert_eq!(browser.shown("h1"), [format!("{subject} {name}")]);
        assert_eq!(browser.shown("#line-1"), [comment.as_str()]);
        browser.assert_shows("svg text", "p := &lt");

        browser.open(workspace.path(), &[command, "p.json"]);
        browser.assert_shows("h2", &format!("proc {markup}()"));
        browser.click("summary code", "print");
        browser.assert_shows(".fact", &format!("constant({markup}, 1)"));
    }
}
