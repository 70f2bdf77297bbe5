//! A web server on loopback that answers as RFC 9110 says, until a test has it misbehave.

use std::collections::HashMap;
use std::io::{self, BufRead, BufReader, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread;

#[derive(Clone, Debug)]
pub struct Request {
    /// From 0, in the order of arrival.
    pub number: usize,
    /// As in the request line.
    pub target: String,
    /// By their names in lower case.
    pub headers: HashMap<String, String>,
}

impl Request {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(String::as_str)
    }

    pub fn range(&self) -> Option<Range<usize>> {
        let (first, last) = self
            .header("range")?
            .strip_prefix("bytes=")?
            .split_once('-')?;
        Some(first.parse().ok()?..last.parse::<usize>().ok()? + 1)
    }
}

pub struct Answer {
    pub status: u16,
    headers: Vec<(&'static str, String)>,
    /// The body is `part` of these.
    bytes: Arc<Vec<u8>>,
    pub part: Range<usize>,
    pub ending: Ending,
}

#[derive(Clone, Copy)]
pub enum Ending {
    Whole,
    /// Closes the connection after this much of the body.
    Cut(usize),
    /// Falls silent after this much of the body.
    Stall(usize),
    /// Falls silent at once.
    Mute,
}

impl Answer {
    pub fn set(&mut self, name: &'static str, value: impl ToString) {
        self.remove(name);
        self.headers.push((name, value.to_string()));
    }

    pub fn remove(&mut self, name: &str) {
        self.headers.retain(|header| header.0 != name);
    }

    /// Sends another part of the object, and says so.
    pub fn enclose(&mut self, part: Range<usize>) {
        let len = self.bytes.len();
        self.part = part.start..part.end.min(len);
        self.set(
            "content-range",
            format!("bytes {}-{}/{len}", part.start, self.part.end - 1),
        );
    }

    pub fn ignore_range(&mut self) {
        (self.status, self.part) = (200, 0..self.bytes.len());
        self.remove("content-range");
    }

    pub fn body(&self) -> &[u8] {
        &self.bytes[self.part.clone()]
    }

    pub fn replace_body(&mut self, body: Vec<u8>) {
        (self.part, self.bytes) = (0..body.len(), Arc::new(body));
    }

    pub fn refuse(&mut self, status: u16, body: &str) {
        self.status = status;
        self.headers.clear();
        self.replace_body(body.into());
    }

    pub fn redirect(&mut self, location: &str) {
        self.refuse(302, "it is over there");
        self.set("location", location);
    }

    fn write(&self, stream: &mut TcpStream) -> io::Result<()> {
        let is_chunked = self.headers.iter().any(|it| it.0 == "transfer-encoding");
        let mut head = format!("HTTP/1.1 {} Because\r\n", self.status);
        let length = (!is_chunked).then(|| ("content-length", self.part.len().to_string()));
        for (name, value) in self.headers.iter().chain(&length) {
            head += &format!("{name}: {value}\r\n");
        }
        let body = match self.ending {
            Ending::Whole => self.body(),
            Ending::Cut(len) | Ending::Stall(len) => &self.body()[..len.min(self.part.len())],
            Ending::Mute => return Ok(()),
        };
        stream.write_all(format!("{head}\r\n").as_bytes())?;
        if !is_chunked {
            return stream.write_all(body);
        }
        (body.chunks(9999).chain([&[][..]])).try_for_each(|chunk| {
            let length = format!("{:x}\r\n", chunk.len());
            stream.write_all(&[length.as_bytes(), chunk, b"\r\n"].concat())
        })
    }
}

type Habit = dyn Fn(&Request, &mut Answer) + Send + Sync;

/// What it has done since it was last [asked](Server::take_log).
#[derive(Default)]
pub struct Log {
    pub requests: Vec<Request>,
    /// The length of all bodies.
    pub bytes: usize,
    pub connections: usize,
    /// The longest chain of requests in which each came after the last had been answered.
    pub round_trips: usize,
}

#[derive(Default)]
struct State {
    /// Each with how many objects were put before it.
    objects: HashMap<String, (Arc<Vec<u8>>, usize)>,
    puts: usize,
    habit: Option<Arc<Habit>>,
    heeds_no_condition: bool,
    log: Log,
}

pub struct Server {
    address: SocketAddr,
    state: Arc<Mutex<State>>,
    is_stopped: Arc<AtomicBool>,
}

impl Server {
    pub fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = Self {
            address: listener.local_addr().unwrap(),
            state: Arc::default(),
            is_stopped: Arc::default(),
        };
        let (state, is_stopped) = (server.state.clone(), server.is_stopped.clone());
        thread::spawn(move || {
            for stream in listener.incoming().take_while(|_| !is_stopped.load(SeqCst)) {
                let state = state.clone();
                thread::spawn(move || serve(stream?, &state));
            }
        });
        server
    }

    pub fn url(&self, name: &str) -> String {
        format!("http://{}/{name}", self.address)
    }

    /// Serves `bytes` under every path that ends in `name`, as a new version. Returns a URL for them.
    pub fn put(&self, name: &str, bytes: impl Into<Vec<u8>>) -> String {
        let state = &mut *self.state.lock().unwrap();
        (state.objects).insert(name.into(), (Arc::new(bytes.into()), state.puts));
        state.puts += 1;
        self.url(name)
    }

    /// From now on `habit` may change each right answer before it is sent.
    pub fn behave(&self, habit: impl Fn(&Request, &mut Answer) + Send + Sync + 'static) {
        self.state.lock().unwrap().habit = Some(Arc::new(habit));
    }

    pub fn ignore_conditions(&self) {
        self.state.lock().unwrap().heeds_no_condition = true;
    }

    pub fn take_log(&self) -> Log {
        std::mem::take(&mut self.state.lock().unwrap().log)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.is_stopped.store(true, SeqCst);
        let _ = TcpStream::connect(self.address);
    }
}

fn serve(mut stream: TcpStream, state: &Mutex<State>) -> io::Result<()> {
    stream.set_nodelay(true)?;
    state.lock().unwrap().log.connections += 1;
    let mut lines = BufReader::new(stream.try_clone()?)
        .lines()
        .map_while(Result::ok);
    while let Some(first) = lines.next() {
        let headers = (lines.by_ref().take_while(|line| !line.is_empty())).filter_map(|line| {
            let (name, value) = line.split_once(':')?;
            Some((name.to_lowercase(), value.trim().to_owned()))
        });
        let headers = headers.collect();
        let mut shared = state.lock().unwrap();
        let request = Request {
            number: shared.log.requests.len(),
            target: first.split(' ').nth(1).unwrap_or_default().to_owned(),
            headers,
        };
        let (mut answer, habit) = (right_answer(&request, &shared), shared.habit.clone());
        let round_trip = shared.log.round_trips + 1;
        shared.log.requests.push(request.clone());
        drop(shared);
        habit.inspect(|habit| habit(&request, &mut answer));
        {
            let log = &mut state.lock().unwrap().log;
            log.round_trips = log.round_trips.max(round_trip);
            log.bytes += answer.part.len();
        }
        answer.write(&mut stream)?;
        if let Ending::Cut(_) = answer.ending {
            break;
        }
    }
    Ok(())
}

fn right_answer(request: &Request, state: &State) -> Answer {
    let name = request.target.split('?').next().unwrap().rsplit('/').next();
    let found = state.objects.get(name.unwrap());
    let (bytes, version) = found.cloned().unwrap_or_default();
    let mut answer = Answer {
        status: 200,
        headers: Vec::new(),
        part: 0..bytes.len(),
        bytes,
        ending: Ending::Whole,
    };
    let tag = format!("\"{version}\"");
    let date = format!("Sun, 06 Nov 1994 08:{:02}:00 GMT", version % 60);
    let is_other = |name, own: &str| request.header(name).is_some_and(|it| it != own);
    let is_stale = is_other("if-match", &tag) || is_other("if-unmodified-since", &date);
    answer.set("etag", tag);
    answer.set("last-modified", date);
    match request.range() {
        _ if found.is_none() => answer.refuse(404, "<html>nothing here</html>"),
        _ if is_stale && !state.heeds_no_condition => answer.refuse(412, ""),
        Some(range) if range.start >= answer.bytes.len() => answer.refuse(416, ""),
        Some(range) => {
            answer.status = 206;
            answer.enclose(range);
        }
        None => {}
    }
    answer
}
