//! Loading and unloading the plugin, which Cargo builds beside this test.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::ffi::{CStr, CString, c_void};

fn file_name() -> String {
    format!("{DLL_PREFIX}spangc_test_plugin{DLL_SUFFIX}")
}

fn path() -> CString {
    let path = std::env::current_exe().unwrap().with_file_name(file_name());
    CString::new(path.to_str().unwrap()).unwrap()
}

pub struct Plugin(*mut c_void);

// SAFETY: any thread may use a library's handle.
unsafe impl Send for Plugin {}

impl Plugin {
    pub fn load() -> Self {
        // SAFETY: the plugin's constructor is safe code.
        let handle = unsafe { system::open(&path()) };
        assert!(!handle.is_null(), "cannot load {:?}", path());
        Self(handle)
    }

    pub fn call(&self, name: &CStr) {
        // SAFETY: each of the plugin's functions is safe, takes nothing and returns nothing.
        let function: Option<extern "C" fn()> =
            unsafe { std::mem::transmute(system::find(self.0, name)) };
        function.expect("the plugin has that function")();
    }

    /// False if it stays in the process.
    pub fn unload(self) -> bool {
        // SAFETY: no call is under way. That the plugin's own threads are safe is what we test.
        assert!(unsafe { system::close(self.0) });
        !system::is_loaded()
    }
}

#[cfg(unix)]
mod system {
    use super::*;

    pub unsafe fn open(path: &CStr) -> *mut c_void {
        // SAFETY: as for the caller.
        unsafe { libc::dlopen(path.as_ptr(), libc::RTLD_NOW) }
    }

    pub unsafe fn find(library: *mut c_void, name: &CStr) -> *mut c_void {
        // SAFETY: as for the caller.
        unsafe { libc::dlsym(library, name.as_ptr()) }
    }

    pub unsafe fn close(library: *mut c_void) -> bool {
        // SAFETY: as for the caller.
        unsafe { libc::dlclose(library) == 0 }
    }

    pub fn is_loaded() -> bool {
        (std::fs::read_to_string("/proc/self/maps").unwrap()).contains(&file_name())
    }
}

#[cfg(windows)]
mod system {
    use super::*;
    use windows_sys::Win32::Foundation::{FARPROC, FreeLibrary};
    use windows_sys::Win32::System::LibraryLoader::{
        GetModuleHandleA, GetProcAddress, LoadLibraryA,
    };

    pub unsafe fn open(path: &CStr) -> *mut c_void {
        // SAFETY: as for the caller.
        unsafe { LoadLibraryA(path.as_ptr().cast()) }
    }

    pub unsafe fn find(library: *mut c_void, name: &CStr) -> FARPROC {
        // SAFETY: as for the caller.
        unsafe { GetProcAddress(library, name.as_ptr().cast()) }
    }

    pub unsafe fn close(library: *mut c_void) -> bool {
        // SAFETY: as for the caller.
        unsafe { FreeLibrary(library) != 0 }
    }

    pub fn is_loaded() -> bool {
        // SAFETY: it only looks the name up.
        !unsafe { GetModuleHandleA(path().as_ptr().cast()) }.is_null()
    }
}
