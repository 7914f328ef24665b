//! How much memory the process can still get. A failed allocation would abort it.

/// So little is not tried for: the trial would cost more than a small solve.
const UNTRIED_BYTES: u64 = 1 << 22;

/// Whether the allocator would grant so many bytes at this moment.
///
/// The trial touches no page. It meets a limit on the address space, but on a system that
/// overcommits it does not prove that the pages exist.
pub fn can_reserve(bytes: u64) -> bool {
    let grants = |bytes| std::hint::black_box(&mut Vec::<u8>::new()).try_reserve_exact(bytes);
    bytes <= UNTRIED_BYTES || usize::try_from(bytes).is_ok_and(|bytes| grants(bytes).is_ok())
}

/// The least of the free memory, the room in the process's control group and in each group above
/// it, and the address space that is left. Asking takes about a millisecond.
#[cfg(feature = "system")]
pub fn available() -> u64 {
    use sysinfo::{ProcessRefreshKind, ProcessesToUpdate, System};

    #[cfg(target_os = "linux")]
    let address_limit = rlimit::Resource::AS.get().map_or(u64::MAX, |(soft, _)| soft);
    #[cfg(not(target_os = "linux"))]
    let address_limit = u64::MAX;

    let Ok(mut system) = System::new() else { return address_limit };
    system.refresh_memory();
    // On macOS the figure for available memory counts the pages that programs are using.
    let unused = system.total_memory().saturating_sub(system.used_memory());
    let free = if cfg!(target_os = "macos") { unused } else { system.available_memory() };
    // Zero is what a system that cannot be asked reports.
    let free = Some(free).filter(|&bytes| bytes > 0);
    let process = sysinfo::get_current_pid().ok().and_then(|id| {
        let memory = ProcessRefreshKind::nothing().with_memory();
        system.refresh_processes_specifics(ProcessesToUpdate::Some(&[id]), false, memory);
        system.process(id)
    });
    // The group's own "free" figure counts the page cache as used, though it is given back.
    let group = process.and_then(|process| process.cgroup_limits());
    let group = group.map(|limits| limits.total_memory.saturating_sub(limits.rss));
    let mapped = process.map_or(0, |process| process.virtual_memory());
    [free, group].into_iter().flatten().fold(address_limit.saturating_sub(mapped), u64::min)
}
