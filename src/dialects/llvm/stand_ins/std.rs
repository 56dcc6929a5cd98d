//! Rust's standard library, with threads, a mutex and a vector whose code the reader can follow. A program is
//! compiled against this in place of `std`.

#![no_std]

extern crate std as real;

pub use real::*;

unsafe extern "C" {
    /// Runs `start(data)` in a new thread.
    fn __fencepost_spawn(start: unsafe extern "C" fn(*mut u8), data: *mut u8) -> usize;
    fn __fencepost_join(thread: usize);
    fn __fencepost_drop_result();
    /// Leaving a scope joins the threads that it has adopted.
    fn __fencepost_enter_scope() -> usize;
    fn __fencepost_adopt(scope: usize, thread: usize);
    fn __fencepost_leave_scope(scope: usize);
    fn pthread_mutex_lock(word: *mut u32) -> i32;
    fn pthread_mutex_trylock(word: *mut u32) -> i32;
    fn pthread_mutex_unlock(word: *mut u32) -> i32;
}

pub mod thread {
    use core::marker::PhantomData;
    use core::mem::{ManuallyDrop, MaybeUninit};
    use real::boxed::Box;

    pub use real::thread::{LocalKey, Result, sleep, yield_now};

    struct Packet<F, T> {
        work: ManuallyDrop<F>,
        result: MaybeUninit<T>,
    }

    unsafe extern "C" fn start<F: FnOnce() -> T, T>(data: *mut u8) {
        let packet = data.cast::<Packet<F, T>>();
        // SAFETY: `spawn_unchecked` made the packet for this thread, and never frees it.
        unsafe {
            let work = (&raw const (*packet).work).cast::<F>().read();
            (&raw mut (*packet).result).cast::<T>().write(work());
        }
    }

    pub struct JoinHandle<T> {
        thread: usize,
        result: *const T,
    }

    // SAFETY: as for the real handle, the result moves to whoever joins.
    unsafe impl<T> Send for JoinHandle<T> {}
    // SAFETY: a shared handle offers nothing.
    unsafe impl<T> Sync for JoinHandle<T> {}

    impl<T> JoinHandle<T> {
        pub fn join(self) -> Result<T> {
            // SAFETY: the thread has written its result by the time that it is joined.
            unsafe {
                let handle = ManuallyDrop::new(self);
                crate::__fencepost_join(handle.thread);
                Ok(handle.result.read())
            }
        }
    }

    impl<T> Drop for JoinHandle<T> {
        fn drop(&mut self) {
            if core::mem::needs_drop::<T>() {
                // SAFETY: the reader refuses this call.
                unsafe { crate::__fencepost_drop_result() };
            }
        }
    }

    fn spawn_unchecked<F: FnOnce() -> T, T>(work: F) -> JoinHandle<T> {
        let packet = Packet { work: ManuallyDrop::new(work), result: MaybeUninit::<T>::uninit() };
        let packet = Box::into_raw(Box::new(packet));
        // SAFETY: `start` takes a packet of these types.
        unsafe {
            let result = (&raw const (*packet).result).cast();
            JoinHandle { thread: crate::__fencepost_spawn(start::<F, T>, packet.cast()), result }
        }
    }

    pub fn spawn<F, T>(work: F) -> JoinHandle<T>
    where
        F: FnOnce() -> T + Send + 'static,
        T: Send + 'static,
    {
        spawn_unchecked(work)
    }

    pub struct Scope<'scope, 'env: 'scope> {
        number: usize,
        lifetimes: PhantomData<(&'scope mut &'scope (), &'env mut &'env ())>,
    }

    pub struct ScopedJoinHandle<'scope, T>(JoinHandle<T>, PhantomData<&'scope ()>);

    impl<T> ScopedJoinHandle<'_, T> {
        pub fn join(self) -> Result<T> {
            self.0.join()
        }
    }

    impl<'scope> Scope<'scope, '_> {
        pub fn spawn<F, T>(&'scope self, work: F) -> ScopedJoinHandle<'scope, T>
        where
            F: FnOnce() -> T + Send + 'scope,
            T: Send + 'scope,
        {
            let handle = spawn_unchecked(work);
            // SAFETY: both numbers come from the reader.
            unsafe { crate::__fencepost_adopt(self.number, handle.thread) };
            ScopedJoinHandle(handle, PhantomData)
        }
    }

    pub fn scope<'env, F, T>(work: F) -> T
    where
        F: for<'scope> FnOnce(&'scope Scope<'scope, 'env>) -> T,
    {
        // SAFETY: the scope is left once, after its work.
        unsafe {
            let scope = Scope { number: crate::__fencepost_enter_scope(), lifetimes: PhantomData };
            let result = work(&scope);
            crate::__fencepost_leave_scope(scope.number);
            result
        }
    }
}

pub mod sync {
    use core::cell::UnsafeCell;
    use core::fmt;
    use core::ops::{Deref, DerefMut};

    pub use real::sync::*;

    /// It is never poisoned, since a panic ends the whole run.
    #[derive(Default)]
    pub struct Mutex<T: ?Sized> {
        word: UnsafeCell<u32>,
        data: UnsafeCell<T>,
    }

    // SAFETY: the data is reached only while the word is held.
    unsafe impl<T: ?Sized + Send> Sync for Mutex<T> {}

    pub struct MutexGuard<'a, T: ?Sized>(&'a Mutex<T>);

    impl<T> Mutex<T> {
        pub const fn new(data: T) -> Self {
            Mutex { word: UnsafeCell::new(0), data: UnsafeCell::new(data) }
        }

        pub fn into_inner(self) -> LockResult<T> {
            Ok(self.data.into_inner())
        }
    }

    impl<T: ?Sized> Mutex<T> {
        pub fn lock(&self) -> LockResult<MutexGuard<'_, T>> {
            // SAFETY: the word is this mutex's own.
            unsafe { crate::pthread_mutex_lock(self.word.get()) };
            Ok(MutexGuard(self))
        }

        pub fn try_lock(&self) -> TryLockResult<MutexGuard<'_, T>> {
            // SAFETY: the word is this mutex's own.
            match unsafe { crate::pthread_mutex_trylock(self.word.get()) } {
                0 => Ok(MutexGuard(self)),
                _ => Err(TryLockError::WouldBlock),
            }
        }

        pub fn get_mut(&mut self) -> LockResult<&mut T> {
            Ok(self.data.get_mut())
        }
    }

    impl<T: ?Sized> Deref for MutexGuard<'_, T> {
        type Target = T;

        fn deref(&self) -> &T {
            // SAFETY: a guard holds the word.
            unsafe { &*self.0.data.get() }
        }
    }

    impl<T: ?Sized> DerefMut for MutexGuard<'_, T> {
        fn deref_mut(&mut self) -> &mut T {
            // SAFETY: a guard holds the word.
            unsafe { &mut *self.0.data.get() }
        }
    }

    // Nothing is ever printed, so these only let a program compile.
    impl<T: ?Sized + fmt::Debug> fmt::Debug for Mutex<T> {
        fn fmt(&self, to: &mut fmt::Formatter) -> fmt::Result {
            to.write_str("Mutex")
        }
    }

    impl<T: ?Sized + fmt::Debug> fmt::Debug for MutexGuard<'_, T> {
        fn fmt(&self, to: &mut fmt::Formatter) -> fmt::Result {
            (**self).fmt(to)
        }
    }

    impl<T: ?Sized + fmt::Display> fmt::Display for MutexGuard<'_, T> {
        fn fmt(&self, to: &mut fmt::Formatter) -> fmt::Result {
            (**self).fmt(to)
        }
    }

    impl<T: ?Sized> Drop for MutexGuard<'_, T> {
        fn drop(&mut self) {
            // SAFETY: a guard holds the word.
            unsafe { crate::pthread_mutex_unlock(self.0.word.get()) };
        }
    }
}

/// The real one grows by functions that are compiled already.
pub mod vec {
    use core::alloc::Layout;
    use core::ops::{Deref, DerefMut};
    use core::ptr::{self, NonNull};
    use core::{fmt, mem, slice};
    use real::alloc::{alloc, dealloc};

    pub struct Vec<T> {
        items: *mut T,
        length: usize,
        capacity: usize,
    }

    // SAFETY: a vector owns its items.
    unsafe impl<T: Send> Send for Vec<T> {}
    // SAFETY: as for `Send`.
    unsafe impl<T: Sync> Sync for Vec<T> {}

    impl<T> Vec<T> {
        pub const fn new() -> Self {
            Vec { items: NonNull::dangling().as_ptr(), length: 0, capacity: 0 }
        }

        fn layout(capacity: usize) -> Layout {
            // SAFETY: the size is a multiple of the alignment, and the product is checked.
            unsafe { Layout::from_size_align_unchecked(capacity * size_of::<T>(), align_of::<T>()) }
        }

        pub fn with_capacity(capacity: usize) -> Self {
            let mut new = Vec::new();
            new.capacity = capacity;
            if Self::layout(capacity).size() > 0 {
                // SAFETY: the size is not 0.
                new.items = unsafe { alloc(Self::layout(capacity)) }.cast();
            }
            new
        }

        pub fn push(&mut self, item: T) {
            if self.length == self.capacity {
                let mut larger = Vec::with_capacity(2 * self.capacity + 4);
                // SAFETY: there is room, and the old vector gives its items up.
                unsafe { ptr::copy_nonoverlapping(self.items, larger.items, self.length) };
                larger.length = mem::take(&mut self.length);
                *self = larger;
            }
            // SAFETY: the place is within the capacity.
            unsafe { self.items.add(self.length).write(item) };
            self.length += 1;
        }

        pub fn pop(&mut self) -> Option<T> {
            self.length = self.length.checked_sub(1)?;
            // SAFETY: that was the last item.
            Some(unsafe { self.items.add(self.length).read() })
        }

        pub fn clear(&mut self) {
            while self.pop().is_some() {}
        }
    }

    impl<T> Drop for Vec<T> {
        fn drop(&mut self) {
            // SAFETY: the items and their memory are this vector's own.
            unsafe {
                ptr::drop_in_place(&raw mut **self);
                if Self::layout(self.capacity).size() > 0 {
                    dealloc(self.items.cast(), Self::layout(self.capacity));
                }
            }
        }
    }

    impl<T> Deref for Vec<T> {
        type Target = [T];

        fn deref(&self) -> &[T] {
            // SAFETY: so many items have been written.
            unsafe { slice::from_raw_parts(self.items, self.length) }
        }
    }

    impl<T> DerefMut for Vec<T> {
        fn deref_mut(&mut self) -> &mut [T] {
            // SAFETY: so many items have been written.
            unsafe { slice::from_raw_parts_mut(self.items, self.length) }
        }
    }

    impl<T> Default for Vec<T> {
        fn default() -> Self {
            Vec::new()
        }
    }

    impl<T: Clone> Clone for Vec<T> {
        fn clone(&self) -> Self {
            self.iter().cloned().collect()
        }
    }

    impl<T: fmt::Debug> fmt::Debug for Vec<T> {
        fn fmt(&self, to: &mut fmt::Formatter) -> fmt::Result {
            (**self).fmt(to)
        }
    }

    impl<T> Extend<T> for Vec<T> {
        fn extend<I: IntoIterator<Item = T>>(&mut self, items: I) {
            items.into_iter().for_each(|item| self.push(item));
        }
    }

    impl<T> FromIterator<T> for Vec<T> {
        fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
            let items = items.into_iter();
            let mut new = Vec::with_capacity(items.size_hint().0);
            new.extend(items);
            new
        }
    }

    /// It has the items that are left in reverse.
    pub struct IntoIter<T>(Vec<T>);

    impl<T> Iterator for IntoIter<T> {
        type Item = T;

        fn next(&mut self) -> Option<T> {
            self.0.pop()
        }
    }

    impl<T> IntoIterator for Vec<T> {
        type Item = T;
        type IntoIter = IntoIter<T>;

        fn into_iter(mut self) -> IntoIter<T> {
            self.reverse();
            IntoIter(self)
        }
    }

    impl<'a, T> IntoIterator for &'a Vec<T> {
        type Item = &'a T;
        type IntoIter = slice::Iter<'a, T>;

        fn into_iter(self) -> Self::IntoIter {
            self.iter()
        }
    }

    impl<'a, T> IntoIterator for &'a mut Vec<T> {
        type Item = &'a mut T;
        type IntoIter = slice::IterMut<'a, T>;

        fn into_iter(self) -> Self::IntoIter {
            self.iter_mut()
        }
    }
}

#[macro_export]
macro_rules! vec {
    () => { $crate::vec::Vec::new() };
    ($item:expr; $count:expr) => {
        $crate::iter::repeat_n($item, $count).collect::<$crate::vec::Vec<_>>()
    };
    ($($item:expr),+ $(,)?) => {{
        let mut new = $crate::vec::Vec::new();
        $(new.push($item);)+
        new
    }};
}

pub mod prelude {
    pub mod rust_2021 {
        pub use crate::{vec, vec::Vec};
        pub use real::prelude::rust_2021::*;
    }
}
