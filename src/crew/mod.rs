//! The processes that a launcher such as `mpirun` has started together.

#[cfg(feature = "mpi")]
mod mpi;

use jostle_base::ranks::{Link, Ranks};

use crate::error::{Error, Result};

/// The variables in which launchers tell a process their number and its rank. Slurm's count only beside a PMIx rank, since
/// `srun` also starts programs that know nothing of each other.
const LAUNCHERS: [[&str; 2]; 4] = [
    ["OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"],
    ["PMI_SIZE", "PMI_RANK"],
    ["MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"],
    ["SLURM_STEP_NUM_TASKS", "PMIX_RANK"],
];

/// What one rank has sent so far, and how long it has waited.
#[derive(Clone, Copy, Debug, Default)]
pub struct Traffic {
    pub messages: f64,
    pub bytes: f64,
    pub waiting: f64,
}

/// A link that also carries what no rank waits for.
pub trait Network: Link {
    fn traffic(&self) -> Traffic;

    /// Tells the leader of a signal that this rank has had.
    fn pass_on(&self, signal: u8);

    /// For the leader: the signal that another rank has had.
    fn signal(&self) -> Option<u8>;

    /// Ends all ranks, with the one message that reaches the leader first.
    fn fail(&self, error: &Error) -> !;

    fn finish(&self);
}

/// By default a process is alone.
#[derive(Clone, Copy, Debug, Default)]
pub struct Crew {
    network: Option<&'static dyn Network>,
    /// The numbers of blocks along the axes, if the user has chosen them.
    pub parts: Option<[usize; 3]>,
    /// The other ranks on this machine, and those that may run on the same cores.
    others_here: usize,
    others_on_cores: usize,
}

/// The number of processes that were started with this one, and its rank, if there are several.
pub fn launch() -> Option<[usize; 2]> {
    let number = |name: &str| std::env::var(name).ok()?.trim().parse::<usize>().ok();
    LAUNCHERS.iter().find_map(|[count, rank]| Some([number(count)?, number(rank)?])).filter(|launch| launch[0] > 1)
}

impl Crew {
    /// Links this process to those of its launch, or says why it cannot.
    #[cfg(feature = "mpi")]
    pub fn join([count, _]: [usize; 2]) -> Result<Self> {
        let (network, machine) = mpi::Mpi::start(count)?;
        let cores = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
        let cores = cores.lines().find(|line| line.starts_with("Cpus_allowed_list")).unwrap_or_default();
        let own = [machine.clone(), machine + cores].map(|name| crc32fast::hash(name.as_bytes()));
        let all = Ranks::linked(network).gather_to_all(vec![own]);
        let [others_here, others_on_cores] =
            [0, 1].map(|at| all.iter().filter(|other| other[at] == own[at]).count() - 1);
        Ok(Self { network: Some(network), parts: None, others_here, others_on_cores })
    }

    #[cfg(not(feature = "mpi"))]
    pub fn join([count, _]: [usize; 2]) -> Result<Self> {
        let error = Error::bad_input(format!(
            "this jostle was built without MPI, and its {count} processes would each run the whole case into the same files"
        ));
        Err(error.help("install it with `--features mpi`, or start it without mpirun. Give --alone if each process has a task of its own"))
    }

    pub fn ranks(self) -> Ranks {
        self.network.map_or(Ranks::default(), |network| Ranks::linked(network))
    }

    /// The share of all ranks that is on this machine.
    pub fn share_here(self) -> f64 {
        (1 + self.others_here) as f64 / self.ranks().count() as f64
    }

    /// This rank's share of the cores that it may use, or 0 for all of them.
    pub fn threads(self) -> usize {
        let shared = |cores: std::num::NonZero<usize>| (cores.get() / (1 + self.others_on_cores)).max(1);
        self.network.and(std::thread::available_parallelism().ok()).map_or(0, shared)
    }

    pub fn traffic(self) -> Traffic {
        self.network.map(Network::traffic).unwrap_or_default()
    }

    pub fn pass_on(self, signal: u8) {
        self.network.inspect(|network| network.pass_on(signal));
    }

    pub fn signal(self) -> Option<u8> {
        self.network?.signal()
    }

    /// Returns only if this process is alone.
    pub fn fail(self, error: &Error) {
        self.network.inspect(|network| network.fail(error));
    }

    /// Once all have ended well.
    pub fn finish(self) {
        self.ranks().wait_for_all();
        self.network.inspect(|network| network.finish());
    }
}

impl Traffic {
    /// With what has been added between two others.
    pub fn plus(self, [before, after]: [Self; 2]) -> Self {
        Self {
            messages: self.messages + after.messages - before.messages,
            bytes: self.bytes + after.bytes - before.bytes,
            waiting: self.waiting + after.waiting - before.waiting,
        }
    }
}
